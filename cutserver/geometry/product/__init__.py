"""The set of one product: its support function, its nearest point, and its cap in the first orthant."""
