"""Whether generation and network suffice for the load."""
