"""Events, and the makers that compile them from a network."""
