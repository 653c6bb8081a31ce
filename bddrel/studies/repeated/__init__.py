"""Networks that repeat one cell, at every size."""
