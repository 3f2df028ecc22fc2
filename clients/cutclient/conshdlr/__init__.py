"""A SCIP constraint handler that owns the terms, and knows only the service and SCIP's tree."""
