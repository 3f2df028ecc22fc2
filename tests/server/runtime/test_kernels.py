"""Compiling and caching, and the kernels under bounds checks."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cutserver
from programs import UNSHIPPED

PACKAGE = Path(cutserver.__file__).parent


def python(*arguments, cwd=None, **environment):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


@pytest.mark.long
def test_malformed_and_extreme_requests_get_clean_refusals_or_valid_replies():
    seen = ast.literal_eval(python(Path(__file__).parents[2] / "support/fuzz.py", "3000", NUMBA_BOUNDSCHECK="1"))
    assert min(seen["refused"], seen["answered"], seen["judged exactly"]) > 100


def test_warming_up_reaches_every_kernel(embedded):
    script = """import gc, numba, cutserver.engine.warmup
compiled = [each for each in gc.get_objects() if isinstance(each, numba.core.dispatcher.Dispatcher)]
kernels = [each for each in compiled if each.targetoptions.get("nogil")]
cutserver.engine.warmup.warm_up()
print(len(kernels) > 40, [each.py_func.__name__ for each in kernels if not each.signatures])"""
    assert python("-c", script) == "True []\n"


def test_the_kernels_under_test_are_those_that_a_wheel_carries():
    """So the exact judge has passed them."""
    if not (PACKAGE / "kernels").is_dir():
        pytest.skip("`make kernels` has not been run")
    script = """from cutserver.engine.warmup import warm_up
from cutserver.runtime.store import SHIPPED, STORE
warm_up(print)
print(len(SHIPPED.used) > 40, STORE.used)"""
    assert python("-c", script) == "True set()\n"


def test_a_cache_that_cannot_be_written_is_named_before_compiling(tmp_path):
    (tmp_path / "file").touch()
    script = "import sys; from cutserver.engine.warmup import warm_up; warm_up(lambda notice: sys.exit(print(notice)))"
    assert "happens once" in python("-c", script, CUTSERVER_CACHE=str(tmp_path / "cache"), **UNSHIPPED)
    assert "file/cache cannot be written" in python(
        "-c", script, CUTSERVER_CACHE=str(tmp_path / "file/cache"), **UNSHIPPED
    )


def test_a_change_in_a_callee_in_another_file_is_not_hidden_by_the_cache(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "cutserver")
    (tmp_path / "cutserver/caller.py").write_text(
        "from cutserver.callee import number\nfrom cutserver.runtime.jit import kernel\n"
        "@kernel\ndef run():\n    return number()\n"
    )
    for value in (1, 22):
        (tmp_path / "cutserver/callee.py").write_text(
            f"from cutserver.runtime.jit import helper\n@helper\ndef number():\n    return {value}\n"
        )
        assert (
            python("-c", "from cutserver.caller import run; print(run())", cwd=tmp_path, CUTSERVER_CACHE=str(tmp_path))
            == f"{value}\n"
        )


def test_kernels_run_as_plain_python_for_a_debugger():
    """The two may end MULTILINEAR's simplex at different valid facets, so only its count is compared."""
    script = """from cutclient import connect
from cutclient.load.synthetic import synthetic
problem, _, nearby = synthetic(26)
separator = connect().open(problem)
for cuts in (separator.separate().cuts, separator.separate(nearby()).cuts):
    print(sorted(cuts.family.tolist()), cuts.efficacy[cuts.family != 7].round(6).tolist())"""
    assert python("-c", script, NUMBA_DISABLE_JIT="1") == python("-c", script) != ""
