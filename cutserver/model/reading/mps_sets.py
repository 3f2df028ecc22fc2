"""The SOS section of an MPS file. Its lines head a set or give a member, and either may begin with the word S1."""

from cutserver.errors import ModelError
from cutserver.model.reading.mps_lines import expect, is_number, number
from cutserver.model.reading.quadratic import Listing


class Sets:
    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._named: dict[str, list[tuple[float, int]]] = {}  # the members, by the name of their set
        self._heading_indent = self._member_indent = 0

    def add(self, fields: list[str], line: int, indent: int) -> None:
        listing = self._listing
        expect(fields, 1, 2, 3, 4)
        if fields[0].upper() in ("S1", "S2") and not self._is_member(fields, line, indent):
            listing.ordered_sets.append((int(fields[0][1]), [], line))
            for name in (fields[2:3] if fields[1:2] == ["SOS"] else []) or fields[1:2]:
                self._named[name] = listing.ordered_sets[-1][1]
            self._heading_indent = indent
            return
        if not listing.ordered_sets or len(fields) == 4:
            raise ModelError("S1 or S2 is expected")
        members, self._member_indent = listing.ordered_sets[-1][1], indent
        if len(fields) == 1 and fields[0] not in listing.index:
            fields = fields[0].rsplit(":", 1)
        elif len(fields) == 2 and not is_number(fields[1]):
            fields = [fields[0], *fields[1].rsplit(":", 1)]
        if len(fields) == 3:
            members = self._named.get(fields.pop(0), members)
        members.append((number(fields[1]) if fields[1:] else len(members), listing.mentioned(fields[0], line)))

    def _is_member(self, fields: list[str], line: int, indent: int) -> bool:
        """A member is a column and its weight, perhaps after the name of its set."""
        listing = self._listing
        if not listing.ordered_sets or len(fields) == 4:
            return False
        if len(fields) == 2 and not is_number(fields[1]):
            return ":" in fields[1] and fields[1].rpartition(":")[0] in listing.index
        if len(fields) == 3 and fields[0] in self._named and indent > self._heading_indent:
            return True
        if fields[len(fields) == 3] not in listing.index:
            return False
        if indent > self._heading_indent or indent < self._member_indent:
            return indent > self._heading_indent
        is_member = len(fields) < 3 or fields[0] in self._named
        message = f"this may head a set or give a member, and was read as a {'member' if is_member else 'heading'}"
        listing.doubt("set", line, f"{message}; indent members further than headings")
        return is_member
