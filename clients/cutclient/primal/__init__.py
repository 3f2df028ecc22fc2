"""Finding good solutions, for both of our solvers."""
