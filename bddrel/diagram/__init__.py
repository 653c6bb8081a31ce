"""Layered decision diagrams: the frontier builder and the bridge to dd. Knows nothing of networks."""
