"""The MULTILINEAR family: facets.py has the cuts, parts.py finds the sub-products that strengthen them."""
