"""The MPS format, free or fixed, with its sections for products, ordered sets and indicators."""

import itertools
import math
from collections.abc import Callable

from cutclient.clock import Clock
from cutclient.errors import ModelError
from cutclient.model.dag import ONE
from cutclient.model.program import Program
from cutclient.model.reading.quadratic import ROWS_A_CHECK, Listing, Row, tell_reading

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_WITH_AN_ARGUMENT = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX")
_VALUELESS_BOUNDS = ("FR", "MI", "PL", "BV")
_REFUSED = ("CSECTION", "GENCONS", "PWLOBJ", "PWLCON")


def read_mps(text: str, clock: Clock) -> Program:
    """Only the fixed format has names with spaces, so it is tried where the free one fails."""
    lines = text.split("\n")
    try:
        listing = _Reader(str.split).read(lines, clock)
    except ModelError as error:
        try:
            listing = _Reader(_fixed_fields).read(lines, clock)
        except ModelError:
            raise error from None
    return listing.program(clock)


def _fixed_fields(line: str) -> list[str]:
    if any(line[stop:start].strip() for (_, stop), (start, _) in itertools.pairwise(_FIXED_FIELDS)):
        raise ModelError("a field is out of its columns")
    return [field for first, stop in _FIXED_FIELDS if (field := line[first:stop].strip())]


def _number(word: str) -> float:
    try:
        number = float(word.upper().replace("D", "E"))
    except ValueError:
        number = math.nan
    if math.isnan(number) or "_" in word:
        raise ModelError(f"{word[:40]!r} is not a number")
    return number


def _expect(fields: list[str], *counts: int) -> None:
    if len(fields) not in counts:
        raise ModelError(f"this section takes {' or '.join(map(str, counts))} fields a line, not {len(fields)}")


class _Reader:
    def __init__(self, split: Callable[[str], list[str]]) -> None:
        self._split, self._listing = split, Listing("qmatrixvar")
        self._rows: dict[str, tuple[str, Row]] = {}  # by name: its kind
        self._objective_name: str | None = None
        self._sides: dict[str, float] = {}
        self._ranges: dict[str, float] = {}
        self._vectors: dict[str, str] = {}  # by section: the name of its one vector
        self._marked: dict[int, int] = {}  # integers between markers, with their lines
        self._is_marking = False
        self._negative_uppers: dict[int, int] = {}  # by variable: the line
        self._matrices: list[tuple[str, int, Row, dict[tuple[int, int], float]]] = []  # section, line, row, entries
        self._line = 0
        self._sections: dict[str, Callable[[list[str]], None]] = {
            "NAME": lambda fields: _expect(fields, 0),
            **dict.fromkeys(("OBJSENSE", "OBJSENS"), self._sense),
            "OBJNAME": self._name_objective,
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._declare),
            "COLUMNS": self._column,
            "RHS": lambda fields: self._vector("RHS", self._sides, fields),
            "RANGES": lambda fields: self._vector("RANGES", self._ranges, fields),
            "BOUNDS": self._bound,
            "SOS": self._ordered_set,
            "INDICATORS": self._indicator,
            **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), self._entry),
        }

    def read(self, lines: list[str], clock: Clock) -> Listing:
        section = ""
        for self._line, line in enumerate(lines, 1):
            if not self._line % (10 * ROWS_A_CHECK):
                clock.check()
            words = line.split()
            if not words or words[0].startswith("*"):
                continue
            keyword = words[0].upper()
            try:
                if keyword == "ENDATA" and len(words) == 1:
                    return self._finish()
                if keyword in _REFUSED and not line[0].isspace():
                    raise ModelError(f"the section {keyword} cannot be solved here")
                if self._is_heading(words, line, section):
                    section = keyword
                    self._begin(section, words[1:])
                elif section:
                    self._sections[section](self._split(line))
                else:
                    raise ModelError("NAME or ROWS is expected")
            except ModelError as error:
                raise ModelError(f"line {self._line}: {error}") from None
        raise ModelError("it is truncated, or is no .mps file: its closing line is missing")

    def _is_heading(self, words: list[str], line: str, section: str) -> bool:
        keyword = words[0].upper()
        if keyword not in self._sections:
            return False
        if keyword == "NAME":
            return not section
        return len(words) == 1 or (len(words) == 2 and keyword in _WITH_AN_ARGUMENT)

    def _begin(self, section: str, arguments: list[str]) -> None:
        if section in ("QUADOBJ", "QMATRIX"):
            self._matrices.append((section, self._line, self._listing.objective, {}))
        elif section in ("QSECTION", "QCMATRIX"):
            self._matrices.append(
                (section, self._line, self._row(arguments[0]) if arguments else self._listing.objective, {})
            )
        elif arguments and section != "NAME":
            self._sections[section](arguments)

    def _sense(self, fields: list[str]) -> None:
        sense = fields[0].upper()[:3] if fields else ""
        if sense not in ("MIN", "MAX"):
            raise ModelError("MIN or MAX is expected")
        self._listing.sense = 1.0 if sense == "MIN" else -1.0

    def _name_objective(self, fields: list[str]) -> None:
        _expect(fields, 1)
        self._objective_name = fields[0]

    def _declare(self, fields: list[str]) -> None:
        _expect(fields, 2)
        kind, name = fields[0].upper(), fields[1]
        if kind not in ("N", "L", "G", "E") or name in self._rows:
            raise ModelError(f"the row {name!r} comes twice" if name in self._rows else "a row's kind is N, L, G or E")
        if kind == "N" and self._objective_name in (None, name):
            self._objective_name = name
            self._rows[name] = kind, self._listing.objective
        else:
            self._rows[name] = kind, Row()

    def _row(self, name: str) -> Row:
        if name not in self._rows:
            raise ModelError(f"the row {name[:40]!r} is not among the ROWS")
        return self._rows[name][1]

    def _column(self, fields: list[str]) -> None:
        if len(fields) >= 3 and fields[1].upper() == "'MARKER'":
            if fields[2].upper() not in ("'INTORG'", "'INTEND'"):
                raise ModelError(f"the marker {fields[2][:40]} cannot be solved here")
            self._is_marking = fields[2].upper() == "'INTORG'"
            return
        _expect(fields, 3, 5)
        variable = self._listing.variable(fields[0])
        if self._is_marking:
            self._marked.setdefault(variable, self._line)
        for name, value in zip(fields[1::2], fields[2::2], strict=True):
            linear = self._row(name).linear
            linear[variable] = linear.get(variable, 0.0) + _number(value)

    def _vector(self, section: str, values: dict[str, float], fields: list[str]) -> None:
        _expect(fields, 2, 3, 4, 5)
        if len(fields) % 2:
            self._only_vector(section, fields.pop(0))
        for name, value in zip(fields[::2], fields[1::2], strict=True):
            self._row(name)
            values[name] = _number(value)

    def _only_vector(self, section: str, name: str) -> None:
        if self._vectors.setdefault(section, name) != name:
            raise ModelError(f"{section} has a second vector, {name[:40]!r}; keep only one")

    def _bound(self, fields: list[str]) -> None:
        _expect(fields, 2, 3, 4)
        listing, kind = self._listing, fields[0].upper()
        has_value = kind not in _VALUELESS_BOUNDS or len(fields) == 4
        if kind == "SC" and len(fields) == 3 and fields[2] in listing.index and fields[1] not in listing.index:
            fields.append("inf")
        value = _number(fields.pop()) if has_value and len(fields) > 2 else math.nan
        if has_value and math.isnan(value):
            raise ModelError("the bound has no value")
        if len(fields) == 3:
            self._only_vector("BOUNDS", fields[1])
        variable = listing.variable(fields[-1])
        if kind in ("LO", "LI", "FX"):
            listing.lower[variable] = value
        if kind in ("UP", "UI", "FX", "SC", "SI"):
            listing.upper[variable] = value
        if kind in ("FR", "MI"):
            listing.lower[variable] = -math.inf
        if kind in ("FR", "PL"):
            listing.upper[variable] = math.inf
        if kind in ("LI", "UI", "SI"):
            listing.integer.add(variable)
        if kind in ("SC", "SI"):
            listing.semicontinuous.add(variable)
        if kind == "BV":
            listing.make_binary(variable)
        if kind in ("UP", "UI") and value < 0:
            self._negative_uppers[variable] = self._line
        if kind not in ("LO", "LI", "FX", "UP", "UI", "SC", "SI", *_VALUELESS_BOUNDS):
            raise ModelError(f"{kind[:40]!r} is no kind of bound")

    def _ordered_set(self, fields: list[str]) -> None:
        listing = self._listing
        if fields and fields[0].upper() in ("S1", "S2") and (len(fields) > 2 or fields[0] not in listing.index):
            listing.ordered_sets.append((int(fields[0][1]), []))
            return
        fields = fields[0].rsplit(":", 1) if len(fields) == 1 else fields[-2:]
        if not listing.ordered_sets or not fields:
            raise ModelError("S1 or S2 is expected")
        members = listing.ordered_sets[-1][1]
        members.append((_number(fields[1]) if fields[1:] else len(members), listing.variable(fields[0])))

    def _indicator(self, fields: list[str]) -> None:
        _expect(fields, 4)
        if fields[0].upper() != "IF" or _number(fields[3]) not in (0, 1):
            raise ModelError("IF, a row, a variable and 0 or 1 are expected")
        self._row(fields[1]).switch = self._listing.variable(fields[2]), _number(fields[3]) == 1

    def _entry(self, fields: list[str]) -> None:
        _expect(fields, 3)
        pair, entries = (self._listing.variable(fields[0]), self._listing.variable(fields[1])), self._matrices[-1][3]
        entries[pair] = entries.get(pair, 0.0) + _number(fields[2])

    def _finish(self) -> Listing:
        listing = self._listing
        for section, self._line, row, entries in self._matrices:  # noqa: B020
            self._add_matrix(section, row, entries)
        for name, (kind, row) in self._rows.items():
            side, span = self._sides.get(name, 0.0), self._ranges.get(name)
            if row is listing.objective:
                row.linear[ONE] = -side
            elif kind != "N":
                row.least, row.most = _sides(kind, side, span)
                listing.rows.append(row)
        for variable, line in self._negative_uppers.items():
            if variable not in listing.lower:
                listing.lower[variable] = -math.inf
                if listing.is_new_reading("negative upper"):
                    message = "a negative upper bound comes without a lower one, which was taken as -infinity"
                    tell_reading(line, f"{message}; some solvers keep 0. Add MI or LO to say which")
        for variable, line in self._marked.items():
            listing.integer.add(variable)
            if variable not in listing.lower and variable not in listing.upper:
                listing.upper[variable] = 1.0
                if listing.is_new_reading("marked"):
                    message = "an integer has no bounds, and was taken as binary"
                    tell_reading(line, f"{message}; some solvers give it no upper bound. Add PL or BV to say which")
        return listing

    def _add_matrix(self, section: str, row: Row, entries: dict[tuple[int, int], float]) -> None:
        """QCMATRIX is x·Q·x, and the others are half of that. QUADOBJ and QSECTION should hold one triangle of Q."""
        diagonal = other = 1.0 if section == "QCMATRIX" else 0.5
        if section in ("QUADOBJ", "QSECTION"):
            mirrored = [entries.get((y, x)) == value for (x, y), value in entries.items() if x != y]
            if not any(x != y and (y, x) in entries for x, y in entries):
                other = 1.0
            elif not all(mirrored):
                raise ModelError(f"{section} has entries of both triangles, but is not symmetric; give one triangle")
            elif self._listing.is_new_reading("both triangles"):
                message = f"{section} has both triangles, and was read as a whole matrix, like QMATRIX"
                tell_reading(self._line, f"{message}; some solvers count each product twice")
        row.products += [(x, y, value * (diagonal if x == y else other)) for (x, y), value in entries.items()]


def _sides(kind: str, side: float, span: float | None) -> tuple[float, float]:
    if kind == "E":
        return side + min(span or 0.0, 0.0), side + max(span or 0.0, 0.0)
    if kind == "L":
        return -math.inf if span is None else side - abs(span), side
    return side, math.inf if span is None else side + abs(span)
