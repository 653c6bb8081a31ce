"""Boolean algebra in dd. No other package imports dd."""
