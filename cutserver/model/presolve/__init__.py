"""Presolve, and the postsolve that maps points both ways. Start at presolver.py."""
