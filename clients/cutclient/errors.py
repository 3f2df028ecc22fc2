"""The clients' own errors."""

from cutserver.errors import CutServerError
from cutserver.errors import ModelError as ModelError


class ServiceUnavailable(CutServerError, ConnectionError):
    """The service cannot be reached, or will not let this client in."""


class SolutionExcluded(CutServerError):
    """A cut or a bound excludes the solution that the solve was told to watch."""
