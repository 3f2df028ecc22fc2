"""Running the programs that some tests need."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from llvmlite.binding import get_host_cpu_name

ROOT = Path(__file__).parents[2]
UNSHIPPED = {"NUMBA_CPU_NAME": get_host_cpu_name()}  # an environment in which no shipped kernel fits


def tool(name):
    """A program's path. CI must have them all."""
    path = shutil.which(name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed; see docs/development.md")
    return path


def run(*command):
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
