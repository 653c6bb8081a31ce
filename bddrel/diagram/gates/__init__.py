"""Compiles logic that is given as gates: it simplifies, finds modules, and races variable orders."""
