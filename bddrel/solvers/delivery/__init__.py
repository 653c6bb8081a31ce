"""Whether data arrives in time."""
