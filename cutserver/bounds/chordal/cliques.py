"""The maximal cliques of a chordal extension, by minimum degree (Fukuda, Kojima, Murota and Nakata 2001)."""

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import TypeVar

Vertex = TypeVar("Vertex", bound=Hashable)


def maximal_cliques(edges: Iterable[tuple[Vertex, Vertex]], largest: int) -> list[list[Vertex]] | None:
    """Each one meets those before it inside a single one of them. None if one would be larger than `largest`."""
    number: dict[Vertex, int] = {}
    near: dict[int, set[int]] = defaultdict(set)
    for edge in edges:
        a, b = (number.setdefault(vertex, len(number)) for vertex in edge)
        near[a] |= {b} - {a}
        near[b] |= {a} - {b}
    waiting, later = sorted((len(others), vertex) for vertex, others in near.items()), {}
    while waiting:
        degree, vertex = heapq.heappop(waiting)
        if vertex in later or degree != len(near[vertex]):
            continue
        if degree >= largest:
            return None
        later[vertex] = near[vertex]
        for other in later[vertex]:
            near[other] = (near[other] | later[vertex]) - {other, vertex}
            heapq.heappush(waiting, (len(near[other]), other))
    cliques: list[list[int]] = []
    holder: dict[int, list[int]] = {}  # by vertex: the clique that it was first put in
    turn = {vertex: at for at, vertex in enumerate(later)}
    for vertex in reversed(later):
        parent = holder[min(later[vertex], key=turn.__getitem__)] if later[vertex] else []
        if not parent or len(parent) > len(later[vertex]):
            cliques.append(parent := sorted(later[vertex]))
        parent.append(vertex)
        holder[vertex] = parent
    vertices = list(number)
    return [[vertices[each] for each in clique] for clique in cliques]
