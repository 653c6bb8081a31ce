"""Distributions of a time to failure: SciPy's, sympy's, fitted ones and our own."""
