"""A model as its author wrote it: one graph, its readers, its presolve and its lifting. It needs no numba."""
