"""The code in the README and the docs runs, and their links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import cutclient
import cutserver
from cutclient.scip import tuning

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def found(pattern):
    return [
        pytest.param(page, text, id=f"{page.stem}-{at}")
        for page in PAGES
        for at, text in enumerate(re.findall(pattern, page.read_text(), re.MULTILINE | re.DOTALL))
    ]


@pytest.mark.parametrize(("page", "code"), found(r"^```python\n(.*?)^```"))
def test_each_python_example_runs(server, capsys, monkeypatch, page, code):
    monkeypatch.chdir(ROOT)
    exec(compile(code.replace("localhost:50051", server.address), page, "exec"), {})
    assert "assert" in code or capsys.readouterr().out


@pytest.mark.parametrize(("page", "line"), found(r"^    (cutclient [^\n]*)"))
def test_each_cutclient_command_runs(server, tmp_path, page, line):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    words = shlex.split(line.replace("127.0.0.1:50051", server.address), comments=True)
    words += ["--seconds", "0.3", "--server", server.address] if words[1] == "load" else []
    done = subprocess.run([sys.executable, "-m", *words], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, bool(done.stdout)) == (0, True), done.stderr


def test_links_lead_to_files_and_headings():
    for page in PAGES:
        for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text())):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            if anchor:
                assert anchor in [title.lower().replace(" ", "-") for title in re.findall(r"#+ (.*)", path.read_text())]


def test_every_public_name_and_every_changed_setting_is_documented():
    python, solvers = ((ROOT / "docs" / name).read_text() for name in ("python.md", "solvers.md"))
    for package in (cutclient, cutserver):
        assert [name for name in package.__all__ if getattr(package, name) and name not in python] == []
    assert [
        name
        for name in tuning._ALWAYS
        | tuning._CONTINUOUS
        | tuning._LARGE
        | tuning._LARGE_AND_CONTINUOUS
        | tuning._DENSE
        | tuning.WITHOUT_LPS
        | tuning._WITH_ABS
        | tuning._NESTED
        | tuning._WITH_POWERS
        if name not in solvers
    ] == []
