"""Interval and relaxation arithmetic over an expression graph."""
