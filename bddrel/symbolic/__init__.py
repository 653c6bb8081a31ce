"""Values that hold symbols: their exact algebra, and how they are written. Importing any module here imports sympy."""
