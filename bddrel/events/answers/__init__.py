"""The methods of Event, one module a topic. Each checks its arguments, names things, and calls an analysis."""
