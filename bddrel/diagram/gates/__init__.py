"""Compiles logic that is given as gates: it simplifies, finds modules, and tries a portfolio of variable orders."""
