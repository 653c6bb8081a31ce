"""Structure functions: each kind knows its components, and how it is compiled."""
