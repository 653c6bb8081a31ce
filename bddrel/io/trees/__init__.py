"""Readers of fault trees."""
