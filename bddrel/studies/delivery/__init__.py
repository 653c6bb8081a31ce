"""Delivery: outcomes and the best routes."""
