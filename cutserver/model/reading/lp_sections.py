"""Where the sections of an LP file begin. Their words are not reserved: a variable may be named end, st or bin."""

from typing import NamedTuple

from cutserver.model.reading.lp_tokens import INFINITY, NUMBER_STARTS, SENSES, SIGNS, Tokens
from cutserver.model.reading.quadratic import Listing

_SECTIONS: dict[tuple[str, ...], str] = {
    ("general", "constraints"): "unsupported",
    ("lazy", "constraints"): "lazy",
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
OBJECTIVES = ("minimise", "maximise")
_ROWS = ("rows", "lazy", "cuts")
_LISTS = ("integers", "binaries", "semicontinuous")


class Heading(NamedTuple):
    section: str
    at: int
    after: int  # the first token that is no part of it


class Sections:
    def __init__(self, tokens: Tokens, listing: Listing) -> None:
        self._tokens, self._words, self._listing = tokens, tokens.words, listing
        self.current = Heading("", 0, 0)

    def heading(self, at: int) -> Heading | None:
        """The heading at a place where a statement may begin."""
        if self._words[at].lower() not in _FIRST_WORDS or not (found := self._spelt(at)):
            return None
        section = self.current.section
        if not section or section in OBJECTIVES or (found.section == "end" and found.after == self._tokens.count):
            return found
        if self._is_used(found):
            return None
        if section in _LISTS:
            return found if self._ends_a_list(found) else None
        return None if section in _ROWS and self._begins_a_row(found) else found

    def ends_objective(self, at: int) -> bool:
        """At a place where a variable of the objective may stand."""
        tokens = self._tokens
        if self._words[at].lower() not in _FIRST_WORDS or not (found := self._spelt(at)):
            return False
        if self._is_used(found) or self._rows_begin_later(found.after):
            return False
        if found.section == "rows" or found.after == tokens.count:
            return True
        is_inset = not tokens.begins_line(at) or tokens.indent(at) > tokens.indent(self.current.at)
        goes_on = self._words[found.after] in SIGNS and not self._is_before_a_bound(found)
        return not (goes_on or (is_inset and self._spelt(found.after)))

    def _spelt(self, at: int) -> Heading | None:
        for length in (3, 2, 1):
            if section := _SECTIONS.get(tuple(word.lower() for word in self._words[at : at + length])):
                after, begins_line = at + length, self._tokens.begins_line
                has_level = section == "lazy" and self._words[after].lstrip("-").isdigit()
                return Heading(section, at, after + (has_level and not begins_line(after) and begins_line(after + 1)))
        return None

    def _is_used(self, found: Heading) -> bool:
        """Whether what follows can follow only a name."""
        after, is_on_its_line = self._words[found.after], not self._tokens.begins_line(found.after)
        if after.lower() == "free":
            return self.current.section == "bounds" and (is_on_its_line or self._is_known(found))
        return after in ("*", "^") or after in SENSES or (after == ":" and is_on_its_line)

    def _is_known(self, found: Heading) -> bool:
        return all(word in self._listing.index for word in self._words[found.at : found.after])

    def _is_before_a_bound(self, found: Heading) -> bool:
        """As in Bounds -3 <= x."""
        number, sense = self._words[found.after + 1 : found.after + 3]
        is_number = number[:1] in NUMBER_STARTS or number.lower() in INFINITY
        return found.section == "bounds" and is_number and sense in SENSES

    def _rows_begin_later(self, at: int) -> bool:
        """Whether Subject To is still to come, before the first relation."""
        tokens, words = self._tokens, self._words
        for later in range(at, tokens.count):
            if words[later] in SENSES:
                break
            found = self._spelt(later) if words[later].lower() in _FIRST_WORDS else None
            if found and found.section == "rows" and words[later - 1] not in (*SIGNS, ":"):
                is_alone = tokens.begins_line(later) and tokens.begins_line(found.after)
                stands_out = is_alone and tokens.indent(later) <= tokens.indent(self.current.at)
                goes_on = words[found.after] in (*SIGNS, *SENSES, ":", "*", "^", "]")
                if found.after > later + 1 or not goes_on or (stands_out and words[found.after] in SIGNS):
                    return True
        return False

    def _begins_a_row(self, found: Heading) -> bool:
        if self._words[found.after] not in SIGNS or self._is_before_a_bound(found):
            return False
        return found.section == "semicontinuous" or found.after == found.at + 1

    def _ends_a_list(self, found: Heading) -> bool:
        """Among names, only the layout tells a heading: it begins a line, and stands left of its entries."""
        tokens, current, at = self._tokens, self.current, found.at
        is_known = self._is_known(found)
        if found.section == "end":
            is_last = not any(word.lower() == "end" for word in self._words[found.after :])
            is_inset = not tokens.begins_line(at) or tokens.indent(at) > tokens.indent(current.at)
            return is_last or not (is_known or is_inset)
        if is_known and found.section not in (*_LISTS, "bounds", "sets"):
            return False
        if not tokens.begins_line(at) or tokens.indent(at) > tokens.indent(current.at):
            is_heading, is_sure = not is_known, is_known and tokens.begins_line(current.after)
            is_sure = is_sure or (not is_known and not tokens.begins_line(current.after))
        else:
            neighbours = (at - 1, found.after) if at > current.after else (found.after,)
            is_heading = is_sure = not is_known or any(tokens.indent(each) > tokens.indent(at) for each in neighbours)
        if not is_sure:
            taken = "a section" if is_heading else "a variable"
            message = f"{self._words[at]!r} may be a section or a variable, and was read as {taken}"
            self._listing.doubt("heading", tokens.line(at), f"{message}; indent names, and not headings")
        return is_heading
