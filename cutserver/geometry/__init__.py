"""What the families share: rounding, intervals, curves, the cut pool, and the set of one product."""
