"""The SEMIDEFINITE family: a certified bound on the objective. Start at bound.py."""

from cutserver.context.call import Call, Separate
from cutserver.context.structure import Structure
from cutserver.families.semidefinite.bound import bound_node
from cutserver.families.semidefinite.lifting import entries_in
from cutserver.problem import suits_semidefinite


def prepare(structure: Structure) -> Separate | None:
    problem = structure.problem
    if not problem.objective.any():
        return None
    entries, suits = entries_in(structure), suits_semidefinite(problem)

    def separate(call: Call) -> None:
        if suits or call.options.families:
            bound_node(entries, call)

    return separate if len(entries.z) else None
