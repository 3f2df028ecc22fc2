"""The benchmarks reach into the product, so they must follow when it moves."""

import importlib
import pkgutil
from pathlib import Path

import pytest

import benchmarks
from benchmarks import split

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize("name", [module.name for module in pkgutil.iter_modules(benchmarks.__path__)])
def test_each_benchmark_loads_and_says_what_it_does(name):
    assert importlib.import_module(f"benchmarks.{name}").__doc__


@pytest.mark.parametrize("solver", ["scip", "scip-conshdlr", "bnb"])
def test_split_accounts_for_all_of_a_solve(remote, solver):
    _, *shares = split._measure(EXAMPLES / "haverly.lp", solver, remote, repeats=1)
    assert sum(shares) == pytest.approx(1)
    assert shares[0] > 0
