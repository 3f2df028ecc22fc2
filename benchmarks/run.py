"""Contenders side by side on sets of models. Every answer is judged.

    python -m benchmarks.run FOLDER,FOLDER scip-alone scip "bnb families=mccormick,power" --time-limit 10
    python -m benchmarks.run FOLDER scip --ablate

contenders.py lists the contenders, and judge.py says what a folder holds. A run that is started again skips what its
CSV file already has.
"""

import csv
import json
import os
import re
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from benchmarks import summary
from benchmarks.ablation import PARTS
from benchmarks.judge import Instance, read_index
from cutserver.runtime.text import printable

FIELDS = [
    "file",
    "family",
    "solver",
    "time_limit",
    "status",
    "objective",
    "bound",
    "root_bound",
    "nodes",
    "seconds",
    "fault",
    "took_part",
]
_GIVE_UP = 60  # seconds past the limit
_ROOT = Path(__file__).parents[1]
_EASY = 0.3  # seconds; a model that is proved sooner is not solved again without each part


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return "'" + printable(text) if text.lstrip()[:1] in tuple("=+-@") else printable(text)


class _Worker:
    def __init__(self, checkout: Path, server: str) -> None:
        command = [sys.executable, "-P", Path(__file__).with_name("worker.py"), server]
        paths = {"PYTHONPATH": os.pathsep.join(map(str, (checkout, checkout / "clients")))}
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | paths, text=True
        )

    def ask(self, instance: Instance, contender: str, time_limit: float) -> dict[str, Any] | None:
        print(
            json.dumps([[str(instance.path), *instance[1:]], contender, time_limit]),
            file=self.process.stdin,
            flush=True,
        )
        (deadline := threading.Timer(time_limit + _GIVE_UP, self.process.kill)).start()
        line = self.process.stdout.readline()
        deadline.cancel()
        return json.loads(line) if line else None


def _results(tasks: Iterator[tuple[Instance, str]], time_limit: float, server: str) -> Iterator[dict[str, Any]]:
    workers: dict[Path, _Worker] = {}
    for instance, contender in tasks:
        own, _, elsewhere = contender.partition(" at=")
        checkout = Path(elsewhere or _ROOT).resolve()
        worker = workers[checkout] = workers.get(checkout) or _Worker(checkout, server)
        answer = worker.ask(instance, own, time_limit) or {
            "status": "error",
            "seconds": time_limit,
            "fault": "crashed or hung",
        }
        if answer["fault"] in ("crashed or hung", "overran"):  # What it has left behind would slow the next.
            workers.pop(checkout).process.kill()
        names = {"file": instance.path.name, "family": instance.family, "solver": contender, "fault": answer["fault"]}
        yield answer | {field: as_cell(text) for field, text in names.items()} | {"time_limit": time_limit}
    for worker in workers.values():
        worker.process.kill()


def _read(path: Path) -> list[dict[str, str]]:
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if row["fault"] is not None]


def _solve_all(
    wanted: list[tuple[Instance, str]], time_limit: float, out: Path, jobs: int, server: str
) -> list[dict[str, str]]:
    by_key = {(as_cell(each.path.name), as_cell(name), time_limit): (each, name) for each, name in wanted}

    def key(row: dict[str, str]) -> tuple[str, str, float]:
        return row["file"], row["solver"], float(row["time_limit"])

    done, lock = {key(row) for row in _read(out)}, threading.Lock()
    tasks = iter([task for name, task in by_key.items() if name not in done])
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("a", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, FIELDS)
        if not file.tell():
            writer.writeheader()

        def drain() -> None:
            for row in _results(tasks, time_limit, server):
                with lock:
                    writer.writerow(row)
                    file.flush()
                    print(
                        f"{row['file']} {row['solver']}: {row['status']} {row['seconds']:.2f} s {row['fault']}",
                        file=sys.stderr,
                    )

        threads = [threading.Thread(target=drain, daemon=True) for _ in range(jobs)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    return [row for row in _read(out) if key(row) in by_key]


def main(
    folders: Annotated[str, typer.Argument(help="With commas between.")],
    contenders: list[str],
    time_limit: float = 10.0,
    out: Annotated[Path, typer.Option(help="The CSV file. The performance profile goes beside it.")] = Path(
        "results/run.csv"
    ),
    only: Annotated[str, typer.Option(help="A pattern that FAMILY/FILE must hold.")] = "",
    jobs: Annotated[int, typer.Option(min=1, help="Solves at a time.")] = 1,
    server: Annotated[str, typer.Option(help="A running server. Without one, embedded.")] = "",
    every: Annotated[int, typer.Option(min=1, help="Take one model in this many, as a sample.")] = 1,
    first: Annotated[int, typer.Option(min=0, help="The place of the sample's first model.")] = 0,
    ablate: Annotated[bool, typer.Option(help="Solve again without each part of the first contender.")] = False,
    parts: Annotated[str, typer.Option(help="A pattern that those parts' names must hold.")] = "",
) -> None:
    sets = {
        Path(folder).name: [
            each for each in read_index(Path(folder).resolve()) if re.search(only, f"{each.family}/{each.path.name}")
        ][first::every]
        for folder in folders.split(",")
    }
    instances = [each for members in sets.values() for each in members]
    rows = _solve_all([(each, name) for each in instances for name in contenders], time_limit, out, jobs, server)
    for title, members in sets.items():
        print(f"## {title}\n")
        names = {as_cell(each.path.name) for each in members}
        summary.print_tables([row for row in rows if row["file"] in names], list(map(as_cell, contenders)), members)
    summary.draw_profile(rows, out.with_suffix(".png"))
    if ablate:
        base = {
            row["file"]: row for row in rows if row["solver"] == as_cell(contenders[0]) and summary.charged(row) > _EASY
        }
        names = {f"{contenders[0]} without={part.replace(' ', '_')}": part for part in PARTS if re.search(parts, part)}
        took_part = [
            (each, base[name]["took_part"].split(";"))
            for each in instances
            if (name := as_cell(each.path.name)) in base
        ]
        # The machine's speed drifts, so each model is solved whole once more, just before its turns without a part.
        control = f"{contenders[0]} without="
        wanted = [
            (each, name)
            for each, own in took_part
            for name in (control, *(name for name, part in names.items() if part in own))
        ]
        rows = _solve_all(wanted, time_limit, out, jobs, server)
        summary.print_ablation({row["file"]: row for row in rows if row["solver"] == control}, rows, names, instances)


if __name__ == "__main__":
    typer.run(main)
