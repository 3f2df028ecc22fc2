"""Primal heuristics, and the local solvers under them. Start at heuristic.py."""
