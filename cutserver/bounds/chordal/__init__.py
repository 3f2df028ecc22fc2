"""The sparse semidefinite bound, on the cliques of a chordal graph. docs/families.md has the method."""
