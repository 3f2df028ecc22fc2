"""The clients' own errors."""

from cutserver.errors import CutServerError


class ModelError(CutServerError, ValueError):
    """A model, a file or a setting that cannot be used. The message names the cause."""


class ServiceUnavailable(CutServerError, ConnectionError):
    """The service cannot be reached, or will not let this client in."""


class SolutionExcluded(CutServerError):
    """A cut or a bound excludes the solution that the solve was told to watch."""
