"""CPLEX's LP format, with the liberties that Pyomo, JuMP, gurobipy and HiGHS take."""

import itertools
import math
import re
from typing import NoReturn

from cutclient.clock import Clock
from cutclient.errors import ModelError
from cutclient.model.dag import ONE
from cutclient.model.program import Program
from cutclient.model.reading.quadratic import ROWS_A_CHECK, Listing, Row, tell_reading

_PLAIN = r"[^\s+\-*^<>=:\[\]]"
# A bracket that touches a name, and closes before any space, is part of that name.
_TOKEN = re.compile(
    rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\s+\-*^<>=:\[\]/]{_PLAIN}*(?:\[[^\s\[\]*^]*\]{_PLAIN}*)*|->|[<>=]=|=[<>]|\S"
)
_COMMENT = re.compile(r"\\[^\n]*")
_NUMBER_STARTS = frozenset("0123456789.")
_SENSES = {"<": "<", "<=": "<", "=<": "<", ">": ">", ">=": ">", "=>": ">", "=": "=", "==": "="}
_MIRRORED = {"<": ">", ">": "<", "=": "="}
_OPERATORS = frozenset({"+", "-", "*", "^", ":", "[", "]", "/", "->", "", *_SENSES})
_INFINITY = ("inf", "infinity")
_SECTIONS: dict[tuple[str, ...], str] = {
    ("general", "constraints"): "unsupported",
    ("lazy", "constraints"): "rows",
    ("user", "cuts"): "cuts",
    ("subject", "to"): "rows",
    ("such", "that"): "rows",
    ("semi", "-", "continuous"): "semicontinuous",
    **{(word,): "minimise" for word in ("minimize", "minimise", "minimum", "min")},
    **{(word,): "maximise" for word in ("maximize", "maximise", "maximum", "max")},
    **{(word,): "rows" for word in ("st", "st.", "s.t.")},
    **{(word,): "bounds" for word in ("bounds", "bound")},
    **{(word,): "integers" for word in ("general", "generals", "gen", "integer", "integers", "int")},
    **{(word,): "binaries" for word in ("binary", "binaries", "bin")},
    **{(word,): "semicontinuous" for word in ("semi", "semis")},
    **{(word,): "unsupported" for word in ("pwlobj", "genconstrs")},
    ("sos",): "sets",
    ("end",): "end",
}
_FIRST_WORDS = frozenset(words[0] for words in _SECTIONS)
_LOOK_AHEAD = 6


def read_lp(text: str, clock: Clock) -> Program:
    return _Reader(_COMMENT.sub("", text), clock).read().program(clock)


class _Reader:
    def __init__(self, text: str, clock: Clock) -> None:
        self._text, self._clock, self._listing = text, clock, Listing("quadobjvar")
        self._tokens: list[str] = _TOKEN.findall(text)
        self._count = len(self._tokens)
        self._tokens += [""] * _LOOK_AHEAD
        self._at = 0
        self._binaries: list[int] = []
        self._negative_uppers: dict[int, int] = {}  # by variable: the token

    def read(self) -> Listing:
        listing, section = self._listing, ""
        for statement in itertools.count(1):
            if not statement % ROWS_A_CHECK:
                self._clock.check()
            if self._at >= self._count:
                raise ModelError("it is truncated, or is no .lp file: its closing line is missing")
            if not (heading := self._heading()):
                self._statement(section)
                continue
            if heading[0] == "unsupported":
                self._fail("this section cannot be solved here")
            section, self._at = heading[0], self._at + heading[1]
            if section == "end":
                break
            if section in ("minimise", "maximise"):
                self._objective(section)
        for variable in self._binaries:
            listing.make_binary(variable)
        for variable, at in self._negative_uppers.items():
            if variable not in listing.lower and listing.is_new_reading("negative upper"):
                message = "a negative upper bound comes without a lower one, which stays 0, so the model is infeasible"
                tell_reading(self._line(at), f"{message}; write -inf <= before the name if you mean none")
        return listing

    def _heading(self) -> tuple[str, int] | None:
        """The section that begins here, and the number of its words. A name is a name wherever it can be one."""
        tokens, at = self._tokens, self._at
        if tokens[at].lower() not in _FIRST_WORDS:
            return None
        for length in (3, 2, 1):
            if section := _SECTIONS.get(tuple(token.lower() for token in tokens[at : at + length])):
                after = tokens[at + length]
                is_used = after in (":", "*", "^", *_SENSES) or after.lower() == "free"
                is_known = length == 1 and tokens[at] in self._listing.index and at != self._count - 1
                return None if is_used or is_known else (section, length)
        return None

    def _statement(self, section: str) -> None:
        listing = self._listing
        if section == "rows":
            listing.rows.append(self._row())
        elif section == "cuts":
            self._row()  # They are promised to cut off no solution.
        elif section == "bounds":
            self._bound()
        elif section == "integers":
            listing.integer.add(self._variable())
        elif section == "binaries":
            self._binaries.append(self._variable())
        elif section == "semicontinuous":
            listing.semicontinuous.add(self._variable())
        elif section == "sets":
            self._ordered_set()
        else:
            self._fail(
                "a sign or a section such as Subject To is expected" if section else "Minimize or Maximize is expected"
            )

    def _objective(self, section: str) -> None:
        listing = self._listing
        if not listing.is_new_reading("objective"):
            self._fail("a second objective cannot be solved here")
        listing.sense = 1.0 if section == "minimise" else -1.0
        self._label()
        self._terms(listing.objective, in_objective=True)

    def _row(self) -> Row:
        tokens, row = self._tokens, Row()
        self._label()
        if tokens[self._at + 1] == "=" and tokens[self._at + 3] == "->":
            variable, value = self._variable(), tokens[self._at + 1]
            if value not in ("0", "1"):
                self._fail("an indicator's variable must be compared with 0 or 1")
            row.switch, self._at = (variable, value == "1"), self._at + 3
        first = self._leading_side()
        began = self._at
        self._terms(row, in_objective=False)
        constant = row.linear.pop(ONE, 0.0)
        if constant and self._listing.is_new_reading("constant"):
            tell_reading(
                self._line(began), "a constant on a row's left side was moved to the right; some solvers drop it"
            )
        sides = [first] if first else []
        if not first or tokens[self._at] in _SENSES:
            sides.append((self._sense(), self._number()))
        for sense, side in sides:
            if sense != ">":
                row.most = min(row.most, side - constant)
            if sense != "<":
                row.least = max(row.least, side - constant)
        return row

    def _leading_side(self) -> tuple[str, float] | None:
        """The first half of 3 <= x + y <= 5, as a relation of what follows it."""
        tokens = self._tokens
        at = self._at + (tokens[self._at] in ("+", "-"))
        if not (tokens[at + 1] in _SENSES and self._is_number(tokens[at])):
            return None
        # "0 >= 3" is a whole row, if no variable follows the second number.
        second = at + 2 + (tokens[at + 2] in ("+", "-"))
        if self._is_number(tokens[second]):
            here, self._at = self._at, second + 1
            is_whole_row = tokens[second + 2] == ":" or self._heading() is not None
            self._at = here
            if is_whole_row:
                return None
        side = self._number()
        return _MIRRORED[self._sense()], side

    def _terms(self, row: Row, in_objective: bool) -> None:
        tokens, linear, is_first = self._tokens, row.linear, True
        while True:
            token = tokens[self._at]
            if token not in ("+", "-") and (not is_first or token in _SENSES or (in_objective and self._heading())):
                return
            weight, is_first = self._sign(), False
            token = tokens[self._at]
            if token == "[":
                self._products(row, weight, in_objective)
                continue
            number = ONE
            if self._is_number(token) and token[0] in _NUMBER_STARTS:
                weight *= float(token)
                self._at += 1 + (tokens[self._at + 1] == "*")
                if self._is_at_a_factor(in_objective):
                    number = self._variable()
            else:
                number = self._variable()
            linear[number] = linear.get(number, 0.0) + weight
            if tokens[self._at] in ("*", "^"):
                self._fail("products and squares must stand in square brackets")

    def _is_at_a_factor(self, in_objective: bool) -> bool:
        """After a number: whether a variable follows, and not the next section."""
        if self._tokens[self._at] in _OPERATORS:
            return False
        if not (in_objective and (heading := self._heading())):
            return True
        return (
            heading[1] == 1 and self._line(self._at) == self._line(self._at - 1) and heading[0] not in ("rows", "end")
        )

    def _products(self, row: Row, sign: float, in_objective: bool) -> None:
        tokens, began = self._tokens, self._at
        found: list[tuple[int, int, float]] = []
        self._at += 1
        while tokens[self._at] != "]":
            if found and tokens[self._at] not in ("+", "-"):
                self._fail("a sign or ] is expected")
            weight = self._sign()
            if self._is_number(tokens[self._at]) and tokens[self._at][0] in _NUMBER_STARTS:
                weight *= float(tokens[self._at])
                self._at += 1 + (tokens[self._at + 1] == "*")
            x = self._variable()
            operator = tokens[self._at]
            self._at += 1
            if operator == "*":
                found.append((x, self._variable(), weight))
            elif operator == "^" and self._number() == 2:
                found.append((x, x, weight))
            else:
                self._at -= 1
                self._fail("square brackets may hold only products of two variables, and squares")
        self._at += 1
        if tokens[self._at] == "/":
            self._at += 1
            if self._number() != 2:
                self._fail("square brackets may be divided only by 2")
            sign *= 0.5
        elif in_objective and self._listing.is_new_reading("no half"):
            tell_reading(self._line(began), "the objective's brackets have no / 2, and were read as written")
        row.products += found if sign == 1 else [(x, y, sign * weight) for x, y, weight in found]

    def _bound(self) -> None:
        tokens, listing = self._tokens, self._listing
        relations = []
        if tokens[self._at] in ("+", "-") or self._is_number(tokens[self._at]):
            side = self._number()
            relations.append((_MIRRORED[self._sense()], side))
        variable = self._variable()
        if not relations and tokens[self._at].lower() == "free":
            self._at += 1
            relations = [(">", -math.inf), ("<", math.inf)]
        elif not relations or tokens[self._at] in _SENSES:
            relations.append((self._sense(), self._number()))
        for sense, side in relations:
            if sense != "<":
                listing.lower[variable] = side
            if sense != ">":
                listing.upper[variable] = side
                if side < 0:
                    self._negative_uppers[variable] = self._at - 1

    def _ordered_set(self) -> None:
        tokens = self._tokens
        if tokens[self._at + 2] != ":":
            self._label()
        if tokens[self._at].upper() not in ("S1", "S2") or tokens[self._at + 1 : self._at + 3] != [":", ":"]:
            self._fail("S1:: or S2:: is expected")
        order, members = int(tokens[self._at][1]), []
        self._at += 3
        while tokens[self._at + 1] == ":" and tokens[self._at + 2][:1] in ("+", "-", *_NUMBER_STARTS):
            variable = self._variable()
            self._at += 1
            members.append((self._number(), variable))
        self._listing.ordered_sets.append((order, members))

    def _label(self) -> None:
        if self._tokens[self._at] == ":":
            self._at += 1
        elif self._tokens[self._at + 1] == ":":
            self._at += 2

    def _sign(self) -> float:
        sign = 1.0
        while (token := self._tokens[self._at]) in ("+", "-"):
            sign = sign if token == "+" else -sign
            self._at += 1
        return sign

    def _is_number(self, token: str) -> bool:
        if token[:1] in _NUMBER_STARTS:
            return token[0] != "." or token[1:2] in _NUMBER_STARTS - {"."}
        return token.lower() in _INFINITY and token not in self._listing.index

    def _number(self) -> float:
        sign = self._sign()
        if not self._is_number(self._tokens[self._at]):
            self._fail("a number is expected")
        self._at += 1
        return sign * float(self._tokens[self._at - 1])

    def _sense(self) -> str:
        if self._tokens[self._at] not in _SENSES:
            self._fail("a sign, <=, >= or = is expected")
        self._at += 1
        return _SENSES[self._tokens[self._at - 1]]

    def _variable(self) -> int:
        token = self._tokens[self._at]
        number = self._listing.index.get(token)
        if number is None:
            if token in _OPERATORS or (token[0] in _NUMBER_STARTS and self._is_number(token)):
                self._fail("a variable is expected")
            number = self._listing.variable(token)
        self._at += 1
        return number

    def _line(self, at: int) -> int:
        match = next(itertools.islice(_TOKEN.finditer(self._text), min(at, self._count - 1), None))
        return 1 + self._text.count("\n", 0, match.start())

    def _fail(self, complaint: str) -> NoReturn:
        if self._at >= self._count:
            raise ModelError("it is truncated, or is no .lp file: its closing line is missing")
        raise ModelError(f"line {self._line(self._at)}, at {self._tokens[self._at][:40]!r}: {complaint}")
