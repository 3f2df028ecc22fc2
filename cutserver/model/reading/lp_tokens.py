"""The text of an LP file as tokens that know their lines, and doubts about where its names begin and end."""

import bisect
import itertools
import re
from collections import Counter
from collections.abc import Collection

from cutserver.model.reading.quadratic import tell_reading

NUMBER_STARTS = frozenset("0123456789.")
SENSES = {"<": "<", "<=": "<", "=<": "<", ">": ">", ">=": ">", "=>": ">", "=": "=", "==": "="}
SIGNS = ("+", "-")
INFINITY = ("inf", "infinity")

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_PLAIN = r"[^\s+\-*^<>=:\[\](]"
# A bracket that touches a name, and closes before any space, is part of that name.
_NAME = rf"[^\s+\-*^<>=:\[\]/]{_PLAIN}*(?:(?:\[[^\s\[\]^]*\]|\([^\s()<>=]*\)|\(){_PLAIN}*)*"
_TOKEN = re.compile(rf"{_NUMBER}|{_NAME}|->|[<>=]=|=[<>]|\S")
# A comment ends with its line, unless it opens with \* and the next backslash, on a later line, is that of *\.
_COMMENT = re.compile(r"\\\*[^\\\n]*\n[^\\]*\*\\|\\[^\n]*")
_AFTER_A_CLOSED_COMMENT = re.compile(r"\\\*[^\\]*\*\\[^\\\w]*\w")
_TIGHT_HYPHEN = re.compile(r"-(?<=[\w)\]]-)(?!(?<=[0-9.][eE]-)[0-9])\w")
_LOOK_AHEAD = 8


class Tokens:
    def __init__(self, text: str) -> None:
        _tell_text_after_a_closed_comment(text)
        self._text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
        self._lines = self._text.split("\n")
        by_line = list(map(_TOKEN.findall, self._lines))
        self._ends = list(itertools.accumulate(map(len, by_line)))
        self.count = self._ends[-1]
        self.words: list[str] = [*itertools.chain.from_iterable(by_line), *[""] * _LOOK_AHEAD]

    def line(self, at: int) -> int:
        return 1 + bisect.bisect_right(self._ends, min(at, self.count - 1))

    def begins_line(self, at: int) -> bool:
        return not 0 < at < self.count or self.line(at - 1) < self.line(at)

    def indent(self, at: int) -> int:
        """That of the token's line."""
        line = self._lines[self.line(at) - 1]
        return len(line) - len(line.lstrip())

    def tell_doubtful_names(self, names: Collection[str]) -> None:
        self._tell_hyphen(names)
        for name in [name for name in names if "(" in name or ")" in name or "/" in name or "," in name]:
            above, slash, below = name.rpartition("/")
            is_fraction = slash and above in names and re.fullmatch(_NUMBER, below)
            if is_fraction or name[0] == "," or name.count("(") != name.count(")"):
                message = "was read as a name; the format has no parentheses, divisions or decimal commas"
                tell_reading(self.line(self.words.index(name)), f"{name[:40]!r} {message}")
                return

    def _tell_hyphen(self, names: Collection[str]) -> None:
        """a-b looks like one name if a or b never stands alone, and it recurs or its line has spaces elsewhere."""
        if not _TIGHT_HYPHEN.search(self._text):
            return
        found = [
            (number, line, word.lstrip("-"))
            for number, line in enumerate(self._lines, 1)
            if _TIGHT_HYPHEN.search(line)
            for word in re.findall(r"[^\s+*^<>=:]+", line)
            if _TIGHT_HYPHEN.search(word)
        ]
        parts = {word: _TOKEN.findall(word) for _, _, word in found}
        joined = Counter(part for _, _, word in found for part in parts[word] if "-" in parts[word])
        everywhere, times = Counter(self.words), Counter(word for _, _, word in found)
        spaced = {number for number, line in {each[:2] for each in found} if re.search(r"\s[+-]\s|\d\s+[^\W\d]", line)}
        for number, _, word in found:
            is_never_alone = any(part in names and joined[part] == everywhere[part] for part in parts[word])
            if is_never_alone and (times[word] > 1 or number in spaced):
                message = "was read as a difference; a name cannot hold a hyphen, so write _ if it is one"
                tell_reading(number, f"{word[:40]!r} {message}")
                return


def _tell_text_after_a_closed_comment(text: str) -> None:
    for comment in _COMMENT.finditer(text):
        if _AFTER_A_CLOSED_COMMENT.match(comment[0]):
            message = "the text after *\\ was read as part of the comment; give it a line of its own if it is not"
            tell_reading(1 + text.count("\n", 0, comment.start()), message)
            return
