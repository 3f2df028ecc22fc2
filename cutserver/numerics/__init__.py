"""Arithmetic that can be trusted: rounding, the named error bounds, intervals, curves and eigenvalue bounds."""
