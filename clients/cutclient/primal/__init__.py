"""Finding good solutions, for the solvers and for `strengthen`."""
