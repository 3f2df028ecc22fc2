"""Reading SCIP's constraints, at any stage of a solve."""

from ctypes import c_double, c_int, c_uint, c_void_p

from cutclient.libscip.library import check, library


def originals(scip: int) -> list[int]:
    count = library().SCIPgetNOrigConss(scip)
    return library().SCIPgetOrigConss(scip)[:count] if count else []


def kind_of(constraint: int) -> str:
    return library().SCIPconshdlrGetName(library().SCIPconsGetHdlr(constraint)).decode()


def name_of(constraint: int) -> str:
    return library().SCIPconsGetName(constraint).decode(errors="replace")


def binds_everywhere(constraint: int) -> bool:
    """Whether every solution must satisfy it as it stands."""
    calls = library()
    return calls.SCIPconsIsChecked(constraint) and not calls.SCIPconsIsModifiable(constraint)


def sides_of(scip: int, constraint: int) -> tuple[float, float]:
    """Of a nonlinear constraint, or a linear one of any kind."""
    calls, found = library(), c_uint()
    if kind_of(constraint) == "nonlinear":
        return calls.SCIPgetLhsNonlinear(constraint), calls.SCIPgetRhsNonlinear(constraint)
    return calls.SCIPconsGetLhs(scip, constraint, found), calls.SCIPconsGetRhs(scip, constraint, found)


def size_of(scip: int, constraint: int) -> int:
    count = c_int()
    check(library().SCIPgetConsNVars(scip, constraint, count, c_uint()), "count a constraint's variables")
    return count.value


def variables_in(scip: int, constraint: int) -> list[int]:
    count = size_of(scip, constraint)
    variables = (c_void_p * count)()
    check(library().SCIPgetConsVars(scip, constraint, variables, count, c_uint()), "list a constraint's variables")
    return list(variables)


def weights_in(scip: int, constraint: int, count: int) -> list[float]:
    """Of a linear constraint of any kind, in the order of its variables."""
    weights = (c_double * count)()
    check(library().SCIPgetConsVals(scip, constraint, weights, count, c_uint()), "list a constraint's coefficients")
    return list(weights)


def switch_and_slack(indicator: int) -> tuple[int, int]:
    """Where the first, which may be a negated variable, is 1, the second is 0."""
    return library().SCIPgetBinaryVarIndicator(indicator), library().SCIPgetSlackVarIndicator(indicator)


def bounds_in(scip: int, disjunction: int, count: int) -> list[tuple[str, float]]:
    kinds = library().SCIPgetBoundtypesBounddisjunction(scip, disjunction)[:count]
    values = library().SCIPgetBoundsBounddisjunction(scip, disjunction)[:count]
    return [("upper" if kind else "lower", value) for kind, value in zip(kinds, values, strict=True)]
