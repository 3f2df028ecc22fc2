"""Bound tightening through terms and rows."""
