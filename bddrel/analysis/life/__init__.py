"""Times to failure: those of components, of spares, and of a Markov chain; and what is read off any of them."""
