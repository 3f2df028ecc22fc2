"""Bounds on the objective that need no LP."""
