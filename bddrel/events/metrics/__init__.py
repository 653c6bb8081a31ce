"""What a Performance is made of: recipes for a number that depends on the components' states."""
