"""Networks, their components, errors and limits."""
