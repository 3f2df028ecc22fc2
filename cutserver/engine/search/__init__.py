"""What `effort` and `find_solution` buy: the bounders and the heuristics, within one call."""
