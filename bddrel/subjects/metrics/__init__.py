"""Metrics: numbers that depend on the components' states."""
