"""A certified semidefinite bound on the objective, by ADMM. Start at bound.py."""
