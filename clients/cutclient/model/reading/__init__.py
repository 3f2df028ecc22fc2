"""Model files, and models that SCIP holds, as programs. Start at formats.py."""
