"""Figures that need no screen."""

from pathlib import Path
from typing import Any

from cutclient.errors import ModelError


def new_figure(width: float, height: float) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ModelError("pictures need matplotlib: pip install matplotlib") from None
    return Figure((width, height), dpi=110, layout="constrained")


def check_drawable(path: Path) -> None:
    if path.suffix.lower().removeprefix(".") not in new_figure(1, 1).canvas.get_supported_filetypes():
        raise ModelError(f"cannot write {path}: the name must end in .png, .svg or .pdf")


def save(figure: Any, path: Path) -> None:
    check_drawable(path)
    figure.savefig(path)
