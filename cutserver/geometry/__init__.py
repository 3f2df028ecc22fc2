"""Shapes that families cut along, with no knowledge of a call: one product, corners, planes and networks."""
