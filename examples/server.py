"""A real server on a free loopback port, for the length of a `with` block. The demo, tests and benchmarks use it."""

import json
import subprocess
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self


class LocalServer:
    def __init__(self, *flags: object, listen: str = "127.0.0.1:0", env: Mapping[str, str] | None = None) -> None:
        command = [sys.executable, "-m", "cutserver.service", f"--listen={listen}", "--log-format=json"]
        command += map(str, flags)
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=env)
        self.log: list[str] = []
        assert self.process.stderr
        for line in self.process.stderr:
            self.log.append(line)
            self.ready: dict[str, Any] = json.loads(line) if line.startswith("{") else {"message": ""}
            if self.ready["message"].startswith("compiling"):
                print(f"cutserver: {self.ready['message']}", file=sys.stderr)
            if self.ready["message"].startswith("ready on "):
                self.address: str = self.ready["message"].removeprefix("ready on ")
                self._reader = threading.Thread(target=self.log.extend, args=(self.process.stderr,), daemon=True)
                self._reader.start()
                return
        raise RuntimeError(f"the server ended with status {self.process.wait()}: {''.join(self.log)}")

    def megabytes(self, field: str = "VmRSS") -> int:
        """Its resident memory, or with "VmHWM" the peak of that."""
        return int(Path(f"/proc/{self.process.pid}/status").read_text().split(f"{field}:")[1].split()[0]) // 1024

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.process.terminate()
        self.process.wait()
        self._reader.join(5)
