"""Errors, numbers, limits, progress, threads and the kernel decorator. Knows nothing of reliability."""
