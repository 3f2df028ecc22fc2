"""Models: built in Python or read from a file, evaluated, and lifted into columns, rows and terms."""
