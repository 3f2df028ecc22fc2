"""`solve` and the solvers behind it, with what they share. Start at job.py."""
