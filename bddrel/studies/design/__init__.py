"""Choosing links to build."""
