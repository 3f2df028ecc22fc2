"""The errors that a caller can act on."""


class CutServerError(Exception):
    """The base of every error that cutserver and cutclient raise on purpose."""


class InvalidRequest(CutServerError, ValueError):
    """The request is malformed. The message names the field and the position."""


class LimitExceeded(CutServerError):
    """The request is well formed but too large. The message names the limit."""


class ModelError(CutServerError, ValueError):
    """A model, a file or a setting that cannot be used. The message names the cause."""
