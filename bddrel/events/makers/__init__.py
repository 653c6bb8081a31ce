"""The public functions that make events and performances. Each checks its arguments and builds a subject."""
