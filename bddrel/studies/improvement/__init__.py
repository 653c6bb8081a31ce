"""The best improvements to a system that exists."""
