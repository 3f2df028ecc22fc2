"""`Model` and its expressions, and the ways between a model, a file and SCIP."""
