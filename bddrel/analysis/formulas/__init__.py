"""From a diagram to a short formula: `search` finds terms, `circuit` does their arithmetic, and the rest write it."""
