"""Example models. Run each as `python -m examples.NAME` from the repository's root."""
