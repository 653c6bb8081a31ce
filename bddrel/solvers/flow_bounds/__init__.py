"""Bounds on the chance that a demand is carried."""
