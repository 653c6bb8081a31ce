"""The lost load and the supplied consumers, with and without switching."""
