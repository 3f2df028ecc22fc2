"""A Pyomo model's solve through an .nl file, as both of Pyomo's interfaces need it."""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pyomo.core.kernel.block import IBlock

from cutclient.portfolio.keywords import solve_with
from cutclient.portfolio.log import Log
from cutclient.portfolio.outcome import Outcome


def solve_model(model: Any, keywords: Mapping[str, Any], write: Callable[[str], object] | None) -> tuple[Outcome, Any]:
    """The outcome, with the names of Pyomo's components; and the symbol map, which has them as v0, c0 and so on."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        if isinstance(model, IBlock):
            symbols = model.write(str(path), format="nl")
        else:
            symbols = model.solutions.symbol_map.pop(model.write(str(path), format="nl")[1])
        for letter, suffix in (("v", ".col"), ("c", ".row")):
            names = (repr(each.name)[1:-1] if "\n" in each.name else each.name for each in components(symbols, letter))
            path.with_suffix(suffix).write_text("".join(f"{name}\n" for name in names), encoding="utf-8")
        return solve_with(path, keywords, write and Log(write)), symbols


def components(symbols: Any, letter: str) -> list[Any]:
    """The variables for "v" and the constraints for "c", in the file's order."""
    found: list[Any] = []
    while (symbol := f"{letter}{len(found)}") in symbols.bySymbol:
        found.append(symbols.bySymbol[symbol])
    return found
