"""Passes over a diagram: numbers, formulas, importance, minimal sets and lifetimes."""
