"""The readers of .lp, .mps and .nl files."""
