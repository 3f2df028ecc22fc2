"""Columns that are functions of one other column: finding them, enclosing them, and certified lines under them."""
