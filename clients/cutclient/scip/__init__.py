"""SCIP with cutserver. `strengthen` is the one-line way in."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cutclient.scip.separator import Report, strengthen

__all__ = ["Report", "strengthen"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'cutclient.scip' has no attribute {name!r}")
    from cutclient.scip import separator

    return getattr(separator, name)
