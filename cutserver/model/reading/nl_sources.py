"""The body of a .nl file as a sequence of letters and numbers, whether it is text or binary."""

import itertools
import re
import struct
from typing import Any

HEADER_LINES = 10


class Text:
    """The body of a text file, as letters and numbers."""

    def __init__(self, body: str) -> None:
        self._body = re.sub(r"#[^\n]*", "", body)
        self._words = self._body.split()
        self._at, self._rest, self.size = 0, "", len(self._words)

    @property
    def place(self) -> str:
        last = next(itertools.islice(re.finditer(r"\S+", self._body), max(self._at - 1, 0), None), None)
        return f"line {HEADER_LINES + 1 + self._body.count(chr(10), 0, last.start() if last else 0)}"

    def letter(self) -> str:
        """Empty at the end of the file."""
        if self._at == len(self._words):
            return ""
        word = self.word()
        self._rest = word[1:]
        return word[0]

    def word(self) -> str:
        if self._rest:
            word, self._rest = self._rest, ""
            return word
        self._at += 1
        return self._words[self._at - 1]

    def integer(self) -> int:
        return int(self.word())

    short = integer

    def number(self) -> float:
        return float(self.word())


class Binary:
    """The same for a binary file."""

    def __init__(self, body: bytes, order: str) -> None:
        self._body, self._order, self._at, self.size = body, order, 0, len(body)

    @property
    def place(self) -> str:
        return f"byte {self._at} after the header"

    def letter(self) -> str:
        self._at += 1
        return self._body[self._at - 1 : self._at].decode("latin-1")

    def word(self) -> str:
        size = max(self.integer(), 0)
        self._at += size
        return self._body[self._at - size : self._at].decode(errors="replace")

    def integer(self) -> int:
        return self._unpack("i", 4)

    def short(self) -> int:
        return self._unpack("h", 2)

    def number(self) -> float:
        return self._unpack("d", 8)

    def _unpack(self, code: str, size: int) -> Any:
        self._at += size
        return struct.unpack_from(self._order + code, self._body, self._at - size)[0]
