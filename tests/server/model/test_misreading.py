"""Files that are easy to misread get their right value, or a word about the line."""

import re
import warnings
from pathlib import Path

import pytest

from cutclient import ModelError, read, solve
from model_texts import TEXTS

REPORTED = Path(__file__).parents[2] / "data/reported"
AMBIGUOUS = REPORTED / "ambiguous"


def best_and_lines(path):
    """The optimum, and the lines that warnings or a refusal name."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            best, said = solve(path, "scip-alone").objective, [str(each.message) for each in caught]
        except ModelError as error:
            best, said = None, [str(error)]
    return best, [int(line) for message in said for line in re.findall(r"line (\d+)", message)]


def nl(path, objective, box, more="", logical=0, whole=True):
    """Minimise an expression, given with spaces between its tokens."""
    size = len(box)
    head = f"g3 1 1 0\n {size} 0 1 0 0 {logical}\n 0 1\n 0 0\n 0 {size} 0\n 0 0 0 1\n 0 0 0 0 {size * whole}\n"
    limits = "".join(f"0 {lower} {upper}\n" for lower, upper in box)
    expression = "\n".join(objective.split())
    (path / "model.nl").write_text(f"{head} 0 0\n 0 0\n 0 0 0 0 0\n{more}O0 0\n{expression}\nb\n{limits}")
    return path / "model.nl"


@pytest.mark.parametrize("name", TEXTS)
def test_a_file_gets_its_value_and_a_word_only_about_a_doubtful_line(name, tmp_path):
    suffix, text, best, line = TEXTS[name]
    (path := tmp_path / f"model{suffix}").write_text(text)
    assert best_and_lines(path) == (pytest.approx(best, abs=1e-4), [line] if line else [])


@pytest.mark.parametrize(
    ("name", "best"), [("variable_named_end.lp", 5.5), ("bv_without_vector_name.mps", 0), ("lazy_level.lp", 5)]
)
def test_a_reported_file_outside_the_index_gets_its_value(name, best):
    """The index's judge reads with SCIP, which misreads the first two. The third shares its stem with another."""
    assert best_and_lines(REPORTED / name) == (pytest.approx(best), [])


def test_names_with_hyphens_get_one_warning():
    assert best_and_lines(AMBIGUOUS / "hyphen_names.lp")[1] == [2]


def test_an_objective_that_is_no_row_is_refused():
    with pytest.raises(ModelError, match=r"line 3: OBJNAME .* 'cost'"):
        read(AMBIGUOUS / "objname_of_no_row.mps")


@pytest.mark.parametrize(
    ("expression", "best"),
    [
        ("o35 v0 n5 n0", 5),
        ("o35 o16 v0 n5 n0", 5),
        ("o34 v0", 0),
        ("o21 v0 v1", 1),
        ("o20 v0 v1", 1),
        ("o70 3 v0 v1 n7", 1),
        ("o71 3 n0 v0 v1", 1),
        ("o59 2 v0 v1", 2),
        ("o73 v0 v1", 1),
        ("o72 v0 v1 n0", 1),
    ],
)
def test_any_number_but_zero_is_true(expression, best, tmp_path):
    assert best_and_lines(nl(tmp_path, expression, [(2, 3), (-3, -2)])) == (pytest.approx(best), [])


def test_the_second_operand_of_or_need_not_be_defined_where_the_first_holds(tmp_path):
    path = nl(tmp_path, "v0", [(-2, 3)], "L0\no20\no23\nv0\nn0\no28\no43\nv0\nn1\n", logical=1)
    assert best_and_lines(path) == (pytest.approx(-2), [])


def test_a_missing_logical_constraint_is_noticed(tmp_path):
    with pytest.raises(ModelError, match="truncated"):
        read(nl(tmp_path, "v0", [(0, 1)], logical=1))


@pytest.mark.parametrize(
    ("suffixes", "best", "lines"),
    [
        ("S0 3 sos\n0 16\n1 16\n2 16\nS4 3 sosref\n0 1\n1 3\n2 2\n", -4, []),
        ("S0 3 sos\n0 16\n1 16\n2 16\n", -6, [11]),
        ("S0 3 sosno\n0 -1\n1 -1\n2 -1\n", -5, [11]),
        ("S0 2 sosno\n0 1\n0 2\n", None, [13]),
    ],
)
def test_no_suffix_for_ordered_sets_is_dropped_without_a_word(suffixes, best, lines, tmp_path):
    path = nl(tmp_path, "o54 3 o2 n-3 v0 o2 n-2 v1 o16 v2", [(0, 1)] * 3, suffixes, whole=False)
    assert best_and_lines(path) == (pytest.approx(best), lines)
