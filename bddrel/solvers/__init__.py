"""From a graph to a diagram or a probability, one package a kind of event."""
