"""Who loses supply: every consumer at once."""
