"""The reference branch and bound. It knows the service and its own tree. Start at search.py."""
