"""Graph algorithms: blocks, reductions, link order, paths and maximum flow."""
