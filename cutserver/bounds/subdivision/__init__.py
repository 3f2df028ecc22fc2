"""Interval branch and bound, by affine arithmetic. Start at boxes.py."""
