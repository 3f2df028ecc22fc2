"""Arrays to messages and back, with no Python step per element.

A packed field looks on the wire like a `bytes` field, so messages are written by joining whole arrays. They are read
by protobuf, which accepts every legal encoding and hands arrays to numpy whole.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from google.protobuf.message import DecodeError, Message
from google.protobuf.unknown_fields import UnknownFieldSet

from cutserver.errors import InvalidRequest
from cutserver.options import DEFAULTS, Family, Options
from cutserver.problem import NO_ROWS, Expressions, Monomials, Node, Problem, Products, Quadratics, Rows
from cutserver.result import NO_BOUNDS, NO_BRANCHING, Bounds, Branching, Cuts, FamilyStatistics, LiftedModel, Result
from cutserver.v1 import cutserver_pb2 as pb

SERVICE = "cutserver.v1.CutService"
CAUSE_KEY = "cutserver-cause"  # trailing metadata: the limit that was met, or "internal"

_INDEX, _DOUBLE, _SMALL = np.dtype("<i4"), np.dtype("<f8"), np.dtype("u1")  # a varint below 128 is its own byte
# The types of each table's fields, which are numbered from 1 in this order.
_LAYOUTS: dict[type, tuple[np.dtype, ...]] = {
    Products: (_INDEX, _INDEX, _INDEX, _DOUBLE),
    Monomials: (_INDEX, _INDEX, _INDEX, _INDEX, _DOUBLE),
    Quadratics: (_INDEX, _INDEX, _INDEX, _INDEX, _DOUBLE),
    Expressions: (_INDEX, _INDEX, _SMALL, _INDEX, _INDEX, _DOUBLE),
    Rows: (_INDEX, _INDEX, _DOUBLE, _DOUBLE, _DOUBLE),
}
_TABLES = {
    "products": Products,
    "monomials": Monomials,
    "quadratics": Quadratics,
    "expressions": Expressions,
    "rows": Rows,
}
_SCALAR_OPTIONS = ("max_cuts", "min_efficacy", "feasibility_tolerance", "max_coefficient_ratio", "tighten", "advise")
_SCALAR_RESULTS = ("infeasible", "max_violation", "limited", "objective_bound", "warm_start", "converged", "work")
_LONGEST_OPTIONS = 1100  # bytes

_Piece = tuple[list[Any], int]  # buffers to join, and their size in all


class Request(NamedTuple):
    problem: Problem | None
    node: Node
    options: Options


def _header(number: int, size: int) -> bytes:
    head = [number << 3 | 2]
    while size >= 0x80:
        head.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes((*head, size))


def _packed(arrays: Any, layout: tuple[np.dtype, ...]) -> _Piece:
    buffers: list[Any] = []
    total = 0
    for number, (values, kind) in enumerate(zip(arrays, layout, strict=True), 1):
        if values is not None and len(values):
            array = np.ascontiguousarray(values, kind)
            header = _header(number, array.nbytes)
            buffers += (header, array)
            total += len(header) + array.nbytes
    return buffers, total


def _nest(outer: _Piece, number: int, inner: _Piece) -> _Piece:
    header = _header(number, inner[1])
    return [*outer[0], header, *inner[0]], outer[1] + len(header) + inner[1]


def _with_table(outer: _Piece, number: int, table: Any) -> _Piece:
    if table is None or not len(table.lower if isinstance(table, Rows) else table.z):
        return outer
    if isinstance(table, Products) and (table.coefficient == 1.0).all():
        table = table._replace(coefficient=None)
    return _nest(outer, number, _packed(table, _LAYOUTS[type(table)]))


@lru_cache(maxsize=64)
def _encode_options(options: Options) -> bytes:
    names = [name for name in vars(options) if getattr(options, name) != getattr(DEFAULTS, name)]
    return pb.SeparateRequest(
        options=pb.Options(**{name: getattr(options, name) for name in names})
    ).SerializeToString()


def encode_problem(problem: Problem) -> bytes:
    """A request with the problem alone. Joined to a request without one, it makes a whole."""
    return b"".join(_nest(([], 0), 1, _problem_fields(problem))[0])


def _problem_fields(problem: Problem) -> _Piece:
    inner = _packed((problem.lower, problem.upper, problem.integer), (_DOUBLE, _DOUBLE, _INDEX))
    for number, name in enumerate(_TABLES, 4):
        inner = _with_table(inner, number, getattr(problem, name))
    if len(problem.objective):
        inner = _nest(inner, 9, ([problem.objective], problem.objective.nbytes))
    return inner


def encode_request(problem: Problem | None, node: Node, options: Options) -> bytes:
    """The node must have passed `shaped_node`."""
    inner = _with_table(_packed(node[:3], (_DOUBLE,) * 3), 4, node.rows)
    if node.cutoff is not None or node.warm_start:
        rest = pb.Node(cutoff=node.cutoff, warm_start=node.warm_start).SerializeToString()
        inner = [*inner[0], rest], inner[1] + len(rest)
    if node.ray is not None:
        inner = _nest(inner, 7, ([node.ray], node.ray.nbytes))
    buffers, _ = _nest(([], 0), 2, inner)
    return b"".join([b"" if problem is None else encode_problem(problem), *buffers, _encode_options(options)])


def encode_response(result: Result) -> bytes:
    cuts, bounds, branching = result.cuts, result.bounds, result.branching
    fields = (cuts.start, cuts.column, cuts.coefficient, cuts.upper, cuts.family, cuts.efficacy, cuts.local)
    piece = _nest(([], 0), 1, _packed(fields, (_INDEX, _INDEX, _DOUBLE, _DOUBLE, _SMALL, _DOUBLE, _SMALL)))
    if len(bounds):
        piece = _nest(piece, 2, _packed((bounds.column, bounds.lower, bounds.upper), (_INDEX, _DOUBLE, _DOUBLE)))
    if len(branching):
        inner = _packed((branching.column, branching.value, branching.score), (_INDEX, _DOUBLE, _DOUBLE))
        piece = _nest(piece, 4, _with_table(inner, 4, branching.splits))
    for number, values in ((10, result.suggestion), (11, result.solution)):
        if len(values):
            piece = _nest(piece, number, ([np.ascontiguousarray(values, _DOUBLE)], _DOUBLE.itemsize * len(values)))
    statistics = [pb.FamilyStatistics(**entry._asdict()) for entry in result.statistics]
    rest = pb.SeparateResponse(statistics=statistics, **{name: getattr(result, name) for name in _SCALAR_RESULTS})
    return b"".join([*piece[0], rest.SerializeToString()])


def _known(message: Any, name: str) -> Any:
    """The message, unless it has a field that this version does not know: ignoring one could make a cut wrong."""
    unknown = UnknownFieldSet(message)
    if len(unknown):
        raise InvalidRequest(f"{name} has a field numbered {unknown[0].field_number} that this server does not know")
    return message


def _read_table(kind: Any, message: Message, name: str) -> Any:
    _known(message, name)
    return kind(*(np.asarray(getattr(message, field)) for field in kind._fields))


@lru_cache(maxsize=64)
def _decode_options(data: bytes) -> Options:
    message = _known(pb.Options.FromString(data), "options")
    given = {name: getattr(message, name) for name in (*_SCALAR_OPTIONS, "effort") if message.HasField(name)}
    given |= {name: getattr(message, name) for name in ("estimators", "branching_rule") if getattr(message, name)}
    given |= {"statistics": message.statistics, "find_solution": message.find_solution}
    return Options(families=list(message.families), **given)


def _parse(kind: type[Message], data: bytes) -> Any:
    try:
        return _known(kind.FromString(data), "the request")
    except DecodeError:
        raise InvalidRequest(f"the request is not a {kind.DESCRIPTOR.full_name}") from None


def parse_request(data: bytes) -> pb.SeparateRequest:
    return _parse(pb.SeparateRequest, data)


def read_problem(message: pb.Problem) -> Problem:
    sent = _known(message, "problem")
    tables = {n: _read_table(kind, getattr(sent, n), f"problem.{n}") for n, kind in _TABLES.items() if sent.HasField(n)}
    tables |= {"integer": np.asarray(sent.integer), "objective": np.asarray(sent.objective)}
    return Problem(np.asarray(sent.lower), np.asarray(sent.upper), **tables)


def read_request(message: pb.SeparateRequest) -> Request:
    problem = read_problem(message.problem) if message.HasField("problem") else None
    node = _known(message.node, "node")
    point, lower, upper = (np.asarray(field) if field else None for field in (node.point, node.lower, node.upper))
    rows = _read_table(Rows, node.rows, "node.rows") if node.HasField("rows") else None
    options = message.options.SerializeToString()
    if len(options) > _LONGEST_OPTIONS:
        raise InvalidRequest("options.families has over 1000 entries")
    cutoff = node.cutoff if node.HasField("cutoff") else None
    return Request(
        problem,
        Node(point, lower, upper, rows, cutoff, node.warm_start, np.asarray(node.ray) if node.ray else None),
        _decode_options(options),
    )


def _indices(field: Any) -> Any:
    return np.asarray(field).astype(np.int32)


def decode_response(data: bytes, columns: int) -> Result:
    message = pb.SeparateResponse.FromString(data)
    sent, bounds, branching = message.cuts, NO_BOUNDS, NO_BRANCHING
    cuts = Cuts(
        _indices(sent.start),
        _indices(sent.column),
        np.asarray(sent.coefficient, float),
        np.asarray(sent.upper, float),
        _indices(sent.family),
        np.asarray(sent.efficacy, float),
        np.asarray(sent.local, bool),
        columns,
    )
    if message.HasField("bounds"):
        bounds = Bounds(
            _indices(message.bounds.column), np.asarray(message.bounds.lower), np.asarray(message.bounds.upper)
        )
    if message.HasField("branching"):
        advice, splits = message.branching, NO_ROWS
        if advice.HasField("splits"):
            rows = advice.splits
            indices = (np.asarray(field).astype(np.int64) for field in (rows.start, rows.column))
            splits = Rows(*indices, *map(np.asarray, (rows.coefficient, rows.lower, rows.upper)))
        branching = Branching(_indices(advice.column), np.asarray(advice.value), np.asarray(advice.score), splits)
    statistics = tuple(FamilyStatistics(Family(s.family), s.found, s.lost, s.seconds) for s in message.statistics)
    result = Result(cuts, bounds, branching, message.infeasible, message.max_violation, message.limited, statistics)
    if message.HasField("objective_bound"):
        result.objective_bound = message.objective_bound
    if message.warm_start:
        result.warm_start, result.suggestion = message.warm_start, np.asarray(message.suggestion, float)
    if message.solution:
        result.solution = np.asarray(message.solution, float)
    result.converged, result.work = message.converged, message.work
    return result


def encode_lift_request(source: bytes | Problem, kind: str) -> bytes:
    if isinstance(source, bytes):
        return pb.LiftRequest(file=source, format=kind).SerializeToString()
    return b"".join(_nest(([], 0), 3, _problem_fields(source))[0])


def parse_lift_request(data: bytes) -> pb.LiftRequest:
    message = _parse(pb.LiftRequest, data)
    if bool(message.file) == message.HasField("problem"):
        raise InvalidRequest("give either a file that is not empty, with its format, or a problem")
    return message


def encode_lifted(lifted: LiftedModel) -> bytes:
    rest = pb.LiftResponse(**lifted._replace(problem=None)._asdict())  # type: ignore[arg-type]
    return encode_problem(lifted.problem) + rest.SerializeToString()


def decode_lifted(data: bytes) -> LiftedModel:
    message = pb.LiftResponse.FromString(data)
    names, warnings = tuple(message.names), tuple(message.warnings)
    problem = read_problem(message.problem)
    return LiftedModel(problem, message.offset, message.maximize, names, warnings, message.has_logic)
