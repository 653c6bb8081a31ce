"""Searches and batches that ask many events."""
