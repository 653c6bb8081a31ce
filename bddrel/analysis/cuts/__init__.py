"""Minimal cuts and paths: counted, listed and ranked."""
