"""Whether a demand is carried."""
