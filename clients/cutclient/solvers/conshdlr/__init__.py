"""The solver `scip-conshdlr`: SCIP runs the tree, and our constraint handler owns the terms."""
