"""Several objectives in an LP or MPS file. Those of one priority are blended, and the highest priority counts."""

from dataclasses import dataclass, field

from cutserver.model.dag import add_into
from cutserver.model.reading.quadratic import Listing, Row


@dataclass
class Objective:
    line: int
    priority: float = 0.0
    weight: float = 1.0
    row: Row = field(default_factory=Row)


def blend(objectives: list[Objective], listing: Listing) -> None:
    """Make the listing's objective the weighted sum of those with the highest priority."""
    highest, blended = max((each.priority for each in objectives), default=0.0), Row()
    for each in objectives:
        if each.priority == highest:
            add_into(blended.linear, each.row.linear, each.weight)
            blended.products += [(x, y, each.weight * weight) for x, y, weight in each.row.products]
        else:
            message = f"this objective was left out; only those of the highest priority, {highest:g}, count"
            listing.doubt("priority", each.line, message)
    listing.objective = blended
