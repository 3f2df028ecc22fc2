"""The COMPOSITE family: cuts.py has the inequalities, estimators.py what they take from the factors."""
