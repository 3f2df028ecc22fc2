"""Importing this module makes `SolverFactory("cutserver")` known to Pyomo. The solve runs in the caller's process."""

from contextlib import suppress

try:
    from cutclient.pyomo.classic import CutServerSolver
except ImportError as error:
    raise ImportError("cutclient.pyomo needs Pyomo: pip install 'cutserver[pyomo]'") from error

with suppress(ImportError):  # An older Pyomo lacks the newer interface.
    import cutclient.pyomo.contrib

with suppress(ImportError):
    import cutclient.pyomo.mindtpy  # noqa: F401

__all__ = ["CutServerSolver"]
