"""The reference branch and bound, on HiGHS. Every nonlinear inequality comes from the service. Start at search.py."""
