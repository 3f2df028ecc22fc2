"""Building, reading, evaluating and lifting models."""

import gzip
from pathlib import Path

import numpy as np
import pyscipopt
import pytest

from benchmarks.groupings import projected_range
from cutclient import Model, ModelError, exp, read, solve
from cutclient.commands.solution_file import read_solution, write_solution
from cutclient.modelling.convert import program_of
from cutserver.model.lifting.columns import GROUPINGS
from cutserver.model.lifting.lifted import Lifted

HAVERLY = Path(__file__).parents[3] / "examples/haverly.lp"
# Maximise x·y with x + y ≤ 4, laid out as Pyomo writes it.
NL = """g3 1 1 0\t# problem unknown
 2 1 1 0 0 \t# vars, constraints, objectives, ranges, eqns
 0 1 0 0 0 0\t# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0\t# network constraints: nonlinear, linear
 0 2 0 \t# nonlinear vars in constraints, objectives, both
 0 0 0 1\t# linear network variables; functions; arith, flags
 0 0 0 0 0 \t# discrete variables: binary, integer, nonlinear (b,c,o)
 2 2 \t# nonzeros in Jacobian, obj. gradient
 1 9\t# max name lengths: constraints, variables
 0 0 0 0 0\t# common exprs: b,c,o,c1,o1
C0\t#c
n0
O0 1\t#o
o2\t#*
v0\t#flow[é,1]
v1\t#y
x0\t# initial guess
r\t#1 ranges (rhs's)
1 4\t#c
b\t#2 bounds (on variables)
0 0 1.5\t#flow[é,1]
0 0 5\t#y
k1\t#intermediate Jacobian column lengths
1
J0 2\t#c
0 1
1 1
G0 2\t#o
0 0
1 0
"""
OSIL = """<?xml version="1.0" encoding="UTF-16"?>
<osil xmlns="os.optimizationservices.org"><instanceHeader/><instanceData>
<variables numberOfVariables="2"><var name="x" ub="2"/><var name="y" ub="3"/></variables>
<objectives numberOfObjectives="1"><obj maxOrMin="max" numberOfObjCoef="0"/></objectives>
<quadraticCoefficients numberOfQuadraticTerms="1">
<qTerm idx="-1" idxOne="0" idxTwo="1" coef="1"/></quadraticCoefficients>
</instanceData></osil>"""


@pytest.mark.parametrize(
    ("name", "encode"),
    [
        ("bom.lp", lambda text: text.encode("utf-8-sig")),
        ("wide.lp", lambda text: text.encode("utf-16")),
        ("unmarked.lp", lambda text: text.encode("utf-16-be")),
        ("windows.LP", lambda text: text.replace("\n", "\r\n").encode()),
        ("comment.lp", lambda text: ("\\ café\n" + text).encode("cp1252")),
        ("é and spaces.Lp.GZ", lambda text: gzip.compress(text.encode("utf-16"))),
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_result(tmp_path, name, encode):
    (tmp_path / name).write_bytes(encode(HAVERLY.read_text()))
    assert solve(tmp_path / name, "bnb").solution == solve(HAVERLY, "bnb").solution


@pytest.mark.parametrize("kind", ["lp", "mps", "pip", "cip"])
def test_each_format_that_scip_writes_is_read(tmp_path, kind):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(HAVERLY))
    model.writeProblem(str(tmp_path / f"model.{kind}"), verbose=False)
    assert solve(read(tmp_path / f"model.{kind}"), "bnb").objective == pytest.approx(400)


def test_osil_and_gzipped_nl_with_its_names_are_read(tmp_path):
    (tmp_path / "a.osil").write_text(OSIL, encoding="utf-16")
    assert solve(tmp_path / "a.osil", "bnb").objective == pytest.approx(6)
    (tmp_path / "b.nl.gz").write_bytes(gzip.compress(NL.replace("\n", "\r\n").encode()))
    (tmp_path / "b.col").write_bytes("flow[é,1]\r\ny\r\n".encode("utf-8-sig"))
    solution = solve(tmp_path / "b.nl.gz", "bnb", gap=1e-8).solution
    assert (solution["flow[é,1]"], solution["y"]) == pytest.approx((1.5, 2.5))


LP = "Minimize\n o: x + y\nSubject To\n c: x + y >= 1\n"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.lp", LP, "truncated"),
        ("a.lp", "", "empty"),
        ("a.lp", b"\x00\x01\x02\x03\x04", "binary"),
        ("a.lp.gz", gzip.compress(LP.encode(), mtime=0)[:-9], "gzip data is truncated"),
        ("a.txt", LP + "End", "unknown format"),
        ("a.lp", LP + " d: x + + >= \nEnd", "line 5"),
        ("a.lp", (LP + "End").replace("y", "é").encode("cp1252"), "not UTF-8"),
        ("a.nl", "b" + NL[1:], "cannot read"),
        ("a.nl", NL[: NL.index("J0")], "truncated"),
        ("a.nl", NL[: NL.index("1 1\nG0") + 4], "truncated"),
        ("a.nl", NL.replace("o2\t#*\nv0\t#flow[é,1]\n", "o99\n"), "99"),
        ("a.osil", OSIL[:-30], "truncated"),
    ],
)
def test_what_cannot_be_taken_gets_one_line_that_names_the_cause(tmp_path, capfd, name, content, message):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(ModelError, match=message) as refusal:
        read(tmp_path / name)
    assert "\n" not in str(refusal.value)
    assert capfd.readouterr() == ("", "")


def test_a_written_solution_passes_scips_own_check(tmp_path):
    outcome = solve(HAVERLY, "bnb")
    write_solution(outcome, tmp_path / "best.sol")
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(HAVERLY))
    solution = model.readSolFile(str(tmp_path / "best.sol"))
    assert model.checkSol(solution, original=True)
    assert model.getSolObjVal(solution) == pytest.approx(400)
    assert read_solution(tmp_path / "best.sol") == outcome.solution


def test_mistakes_in_building_are_named():
    model = Model()
    x = model.variable("x")
    for mistake, message in (
        (lambda: model.variable("x"), "two variables"),
        (lambda: model.add(0 <= x <= 1), "two constraints"),
        (lambda: x * float("nan"), "finite numbers"),
        (lambda: (other := Model(), other.minimize(x), solve(other)), "another model"),
    ):
        with pytest.raises(ModelError, match=message):
            mistake()


def test_the_tape_gives_values_and_derivatives():
    model = Model()
    x, y = model.variable("x"), model.variable("y")
    model.minimize(x**3 * y + exp(x * y) / y)
    values, entries = program_of(model).tape.jacobian(np.array([2.0, 0.5]))
    assert [*values, *entries] == pytest.approx([4 + 2 * np.e, 6 + np.e, 8])


def test_lifting_shares_sub_products():
    model = Model()
    a, b, c, d = (model.variable(name, -1, 1) for name in "abcd")
    model.minimize(a * b * c + b * a * d + 3 * a * b)
    assert Lifted(program_of(model), "s222").problem.terms == 3


def test_longer_pieces_are_never_weaker(embedded):
    random, strictly = np.random.default_rng(0), 0
    for _ in range(6):
        box = np.sort(random.uniform(-2, 3, (4, 2)), axis=1)
        points = random.uniform(*box.T, (12, 4))
        ranges = {name: projected_range(embedded, box, name, points) * [[1], [-1]] for name in GROUPINGS}
        pairs = [("s32", "s222"), ("s23", "s222"), ("s23", "s222-tilde"), *(("whole", name) for name in GROUPINGS)]
        for inner, outer in pairs:
            assert (ranges[inner] >= ranges[outer] - 1e-6).all(), (inner, outer)
            strictly += (ranges[inner] > ranges[outer] + 1e-3).any()
    assert strictly > 15
