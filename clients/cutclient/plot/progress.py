"""A solve's solution and bound over time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cutclient.plot.figure import new_figure, save


def draw(marks: Sequence[tuple[float, float, float]], path: Path) -> None:
    """Each mark is the seconds, the objective and the bound."""
    table = np.array(marks, float).reshape(-1, 3)
    seconds, objective, bound = np.where(np.isfinite(table), table, np.nan).T
    axes = (figure := new_figure(7, 4)).subplots()
    axes.step(seconds, objective, where="post", label="solution")
    axes.step(seconds, bound, where="post", label="bound")
    axes.set(xlabel="seconds", ylabel="objective")
    axes.legend()
    axes.grid(alpha=0.3)
    save(figure, path)
