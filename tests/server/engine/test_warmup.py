"""Starting when the cache or a compiling process fails. A toy kernel stands in for the rehearsal."""

import os
import subprocess
import sys

import pytest

TOY = """
import sys
from cutserver.engine import rehearsal
from cutserver.runtime.jit import kernel

@kernel
def add_one(number):
    return number + 1

def rehearse(part):
    assert add_one(1) == 2

if __name__ == "__main__":
    rehearsal.rehearse = rehearse
    rehearsal.main()
"""
START = """
import resource, sys, time, toy
from numba.core import event
from cutserver.engine import compilers, warmup

warmup.rehearse, compilers._COMMAND = toy.rehearse, [sys.executable, "toy.py"]
warmup._has_two_cores = lambda: False

def poll():
    while not warmup.compile_in_background(print):
        time.sleep(0.01)

def warm_up():
    with event.install_recorder("numba:run_pass") as passes:
        warmup.warm_up(print)
    print("compiled" if passes.buffer else "loaded")

def limit_files(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "toy.py").write_text(TOY)

    def run(script):
        environment = os.environ | {"CUTSERVER_CACHE": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, "-c", START + script],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.splitlines()

    return run


def test_a_kernel_that_cannot_be_saved_still_runs_and_that_is_said_once(start, tmp_path):
    _, complaint, *rest = start("limit_files(1000); warm_up(); warm_up()")
    assert "without the kernel cache" in complaint and "File too large" in complaint
    assert rest == ["compiled", "loaded"]
    assert not list(tmp_path.glob("cache/*/*"))


def test_the_background_hands_over_its_kernels_when_no_file_can_be_written(start):
    notice, outcome = start("limit_files(0); warmup._has_two_cores = lambda: True; poll(); warm_up()")
    assert "cannot be written" in notice and outcome == "loaded"


@pytest.mark.parametrize("command", [[sys.executable, "-c", "raise SystemExit(1)"], ["./missing"]])
def test_the_background_ends_with_the_kernels_ready_though_its_process_fails(start, command):
    assert start(f"compilers._COMMAND = {command}; poll(); warm_up()")[1:] == ["loaded"]


def test_a_damaged_kernel_is_compiled_again_in_the_background(start, tmp_path):
    assert start("warm_up(); print(warmup.compile_in_background(print))")[1:] == ["compiled", "True"]
    (entry,) = tmp_path.glob("cache/*/*")
    whole = entry.read_bytes()
    entry.write_bytes(whole[:100])
    assert start("print(warmup.compile_in_background(print)); poll(); warm_up()")[1:] == ["False", "loaded"]
    assert len(entry.read_bytes()) > 100


def test_the_background_ends_with_its_parent(start):
    script = """
compilers._COMMAND = [sys.executable, "-c", "import time; time.sleep(100)"]
warmup.Compilers = lambda parts: made.append(compilers.Compilers(parts)) or made[0]
made = []
warmup.compile_in_background(print)
print(made[0]._processes[0].pid)
"""
    with pytest.raises(ProcessLookupError):
        os.kill(int(start(script)[-1]), 0)
