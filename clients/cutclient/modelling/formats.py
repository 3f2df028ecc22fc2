"""Read a model file: .lp, .mps and .nl by our own readers, and .pip, .osil and .cip through SCIP's."""

import gc
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cutclient.errors import ModelError
from cutclient.modelling.build import Model
from cutclient.modelling.convert import model_of
from cutserver.clock import Clock
from cutserver.model.program import Program
from cutserver.model.reading.files import UNDECODED, as_text, read_bytes, read_text
from cutserver.model.reading.lp import read_lp
from cutserver.model.reading.mps import read_mps
from cutserver.model.reading.nl import read_nl

FORMATS = ("lp", "mps", "nl", "pip", "osil", "cip")


def read(path: str | Path) -> Model:
    """The model in a file. A nonlinear objective comes as a variable and a constraint, named as SCIP names it."""
    with without_collections():
        return model_of(read_program(Path(path), Clock()))


@contextmanager
def without_collections() -> Iterator[None]:
    """Building a large model makes millions of objects and no cycles. Looking for cycles would double its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def read_program(path: Path, clock: Clock) -> Program:
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    kind, data = plain.suffix.lower().removeprefix("."), read_bytes(path)
    content = data if kind == "nl" and data.startswith(b"b") else as_text(data, path)
    if kind not in FORMATS:
        raise ModelError(
            f"{path}: unknown format; the name must end in one of {', '.join('.' + each for each in FORMATS)}"
        )
    if not content.strip():
        raise ModelError(f"{path} is empty")
    try:
        if kind == "nl" or isinstance(content, bytes):
            program = read_nl(content, _names_beside(plain), clock)
        elif kind in ("lp", "mps"):
            program = (read_lp if kind == "lp" else read_mps)(content, clock)
        else:
            from cutclient.modelling.through_scip import read_through_scip

            program = read_through_scip(content, kind, clock)
        _check_names(program.names)
        return program.checked()
    except ModelError as error:
        raise ModelError(f"cannot read {path}: {error}") from None


def _names_beside(path: Path) -> list[str] | None:
    for suffix in (".col", ".COL", ".col.gz"):
        if path.with_suffix(suffix).is_file():
            return read_text(path.with_suffix(suffix)).rstrip("\n").split("\n")
    return None


def _check_names(names: list[str]) -> None:
    for name in names:
        if UNDECODED in name:
            raise ModelError(f"the name {name!r} is not UTF-8; save the file as UTF-8")
    if len(set(names)) < len(names):
        raise ModelError(f"two variables are named {Counter(names).most_common(1)[0][0]!r}")
