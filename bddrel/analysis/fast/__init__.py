"""Kernels that do a pass of `passes` for one arithmetic. Each is only a faster way to the same values."""
