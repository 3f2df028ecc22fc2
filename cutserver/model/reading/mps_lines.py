"""The lines of an MPS file as fields and numbers."""

import itertools
import math

from cutserver.errors import ModelError

_FIXED_FIELDS = ((0, 0), (1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))


def fixed_fields(line: str) -> list[str]:
    gaps = [line[stop:start] for (_, stop), (start, _) in itertools.pairwise(_FIXED_FIELDS)]
    if "".join(gaps).strip() or line[61:62].strip():
        raise ModelError("a field is out of its columns")
    return [field for first, stop in _FIXED_FIELDS if (field := line[first:stop].strip())]


def indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def number(word: str) -> float:
    try:
        value = float(word.upper().replace("D", "E"))
    except ValueError:
        value = math.nan
    if math.isnan(value) or "_" in word:
        raise ModelError(f"{word[:40]!r} is not a number")
    return value


def is_number(word: str) -> bool:
    try:
        number(word)
    except ModelError:
        return False
    return True


def expect(fields: list[str], *counts: int) -> None:
    if len(fields) not in counts:
        raise ModelError(f"this section takes {' or '.join(map(str, counts))} fields a line, not {len(fields)}")
