"""Which consumers the sources reach, for all of them at once."""
