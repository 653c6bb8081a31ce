"""Whether many demands fit at once."""
