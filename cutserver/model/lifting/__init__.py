"""A model as columns, rows and terms. Start at lifted.py."""
