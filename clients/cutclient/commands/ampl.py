"""`cutclient STUB -AMPL`: the solver's side of AMPL's protocol, after Gay, "Hooking Your Solver to AMPL" (1997)."""

import os
import re
from functools import partial
from pathlib import Path

from cutclient.commands.shared import require_writable
from cutclient.errors import ModelError
from cutclient.libscip.redirect import redirected
from cutclient.portfolio.keywords import KINDS, solve_with
from cutclient.portfolio.log import Log
from cutclient.portfolio.outcome import Outcome, summary
from cutserver import __version__
from cutserver.model.reading.files import read_bytes
from cutserver.model.reading.nl import read_header
from cutserver.model.reading.nl_sources import HEADER_LINES
from cutserver.text import printable

# As in AMPL's solver library, ampl/mp: with a solution, and without one.
_CODES = {
    "optimal": (0, 0),
    "infeasible": (200, 200),
    "unbounded": (300, 300),
    "interrupted": (401, 471),
    "time_limit": (402, 472),
    "node_limit": (404, 474),
    "unresolved": (400, 500),
}
_HAS_TOLERANCE = 3  # as the second option: the header's first line ends in a number that the .sol file repeats
_PAIR = re.compile(r"""\s*([^\s=]+)(?:\s*=\s*|\s+)("[^"]*"|'[^']*'|\S+)""")


def _keywords(text: str) -> dict[str, str]:
    """Pairs are written key=value or key value."""
    found, at = {}, 0
    while pair := _PAIR.match(text, at):
        found[pair[1]], at = pair[2].strip("\"'"), pair.end()
    if rest := text[at:].strip():
        raise ModelError(f"the option {rest!r} has no value: write key=value")
    return found


def _given(arguments: list[str]) -> dict[str, str]:
    """An argument may hold a value with spaces, which the shell has unquoted."""
    words = [re.sub(r"""^([^\s=]+)=([^"'].*\s.*)$""", r'\1="\2"', word) for word in arguments]
    keywords = _keywords(os.environ.get("cutclient_options", "")) | _keywords(" ".join(words))  # noqa: SIM112
    keywords.pop("wantsol", None)  # The .sol file is always written.
    return keywords


def _sol_text(model: Path, outcome: Outcome, message: str) -> str:
    content = read_bytes(model)
    lines = [line.decode("latin-1") for line in content.lstrip().split(b"\n", HEADER_LINES)[:HEADER_LINES]]
    header = read_header(lines, len(content))
    values = list((outcome.solution or {}).values())[: header.variables]
    has_tolerance = header.options[1:2] == [_HAS_TOLERANCE]
    numbers: list[object] = [len(header.options) + 2 * has_tolerance, *header.options]
    duals = list((outcome.duals or {}).values())[: header.constraints]
    numbers += [header.constraints, len(duals), header.variables, len(values)]
    numbers += [lines[0].partition("#")[0].split()[-1]] if has_tolerance else []
    code = _CODES[outcome.status][outcome.solution is None]
    return "\n".join([message, "", "Options", *map(str, numbers), *map(repr, duals + values), f"objno 0 {code}", ""])


def options() -> str:
    """For `cutclient -=`."""
    lines = [*KINDS, "outlev: 1 for the log", "any parameter of SCIP's, such as numerics/feastol"]
    return "\n".join(["cutclient options, as key=value; `cutclient solve --help` explains each:", *lines])


def run(arguments: list[str]) -> None:
    """`arguments` hold -AMPL."""
    if len(arguments) < 2:
        raise ModelError("-AMPL needs a file: cutclient STUB -AMPL [key=value ...]")
    stub, *rest = (argument for argument in arguments if argument != "-AMPL")
    stub = stub.removesuffix(".nl")
    model, answer = Path(f"{stub}.nl"), Path(f"{stub}.sol")
    require_writable(answer)
    keywords = _given(rest)
    is_logged = keywords.pop("outlev", "0") != "0"
    # SCIP's LP solver can print to standard output, which is the log's.
    with open(os.dup(1), "w", encoding="utf-8") as output, redirected(1, 2):
        outcome = solve_with(model, keywords, Log(partial(print, file=output, flush=True)) if is_logged else None)
    message = printable(f"cutclient {__version__}: {summary(outcome)}")
    answer.write_text(_sol_text(model, outcome, message), encoding="utf-8")
    print(message)
