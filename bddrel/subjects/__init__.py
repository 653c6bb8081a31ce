"""What a question is about: the structure function of an event, or the metric of a performance."""
