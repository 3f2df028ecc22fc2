"""Feasibility-based bound tightening (FBBT) through terms and rows."""
