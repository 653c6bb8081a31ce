"""The one evaluator, and the arithmetics that it runs in."""
