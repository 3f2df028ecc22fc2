"""The cost models of deterministic time: what each counted step takes, in seconds of a typical core.

Work is shared out by these and never by the wall clock, so a solve repeats exactly. Only their ratios matter.
"""

CUT_CALL = 8e-4  # one call to the service, with the Python around it


def lp_round(rows: int, iterations: int) -> float:
    """A warm-started LP, and the call for cuts that goes with it."""
    return CUT_CALL + 3e-6 * rows + iterations * (1e-5 + 5e-8 * rows)


def scip_search(rows: int, iterations: int, nodes: int) -> float:
    return iterations * (2e-5 + 1e-7 * rows) + 2e-4 * nodes


def semidefinite_call(order: int) -> float:
    return 0.01 + 5e-8 * order**3


def linearised_lp(nonzeros: int) -> float:
    return 6e-4 + 2e-6 * nonzeros


def linearised_mip(nonzeros: int, iterations: int) -> float:
    return 20 * linearised_lp(nonzeros) + 1.5e-4 * iterations


def evaluation(nonzeros: int) -> float:
    """Of a model and its Jacobian, with a quasi-Newton step."""
    return 2e-4 + 1e-6 * nonzeros


def tabu_move(nonzeros: int, cells: float) -> float:
    """`cells` are those of the terms that hold one variable."""
    return 8e-5 + 2e-8 * nonzeros + 1e-7 * cells


def elimination(tables: int, cells: int, terms: int) -> float:
    return 1e-4 * tables + 1e-8 * cells + 2e-6 * terms


def first_lps(terms: int) -> float:
    """What a tree would spend on a polynomial before it has any bound."""
    return 2e-4 * terms


def affine_enclosure(operations: int, dimensions: int, boxes: int) -> float:
    return operations * (1e-4 + 8e-9 * (dimensions + 8) * boxes)


def box_selection(boxes: int) -> float:
    return 5e-8 * boxes


def exact_ray(vertices: int) -> float:
    return 2e-5 * vertices
