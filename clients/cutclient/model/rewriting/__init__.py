"""Programs made into equivalent ones that a solver can take: fewer kinds of vertex and constraint, better numbers."""
