"""Columns that are functions of one or two others: finding them, enclosing them, and certified lines under them."""
