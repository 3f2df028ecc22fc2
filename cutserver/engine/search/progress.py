"""How far the searches of earlier calls have come. It travels in `warm_start`, and none of it is trusted."""

import struct
from typing import NamedTuple

import numpy as np

from cutserver.arrays import Floats

MAGIC = b"eff1"
_HEAD = struct.Struct("<4sIdIII")
_MOST_RUNS = 10_000


class Progress(NamedTuple):
    calls: int = 0  # seeds the heuristics, so that each call tries something new
    saved: float = 0.0  # effort put by for elimination, which cannot be done in parts
    box: int = 0  # a checksum of the bounds on which `runs` were made
    runs: tuple[tuple[float, int], ...] = ()  # of subdivision: each one's cutoff and steps
    solution: Floats | None = None
    semidefinite: bytes = b""

    @classmethod
    def read(cls, data: bytes, columns: int) -> "Progress":
        if not data.startswith(MAGIC):
            return cls(semidefinite=data)
        if len(data) < _HEAD.size:
            return cls()
        _, calls, saved, box, runs, values = _HEAD.unpack_from(data)
        end = _HEAD.size + 8 * (2 * runs + values)
        if end > len(data) or values not in (0, columns) or runs > _MOST_RUNS or not saved >= 0:
            return cls()
        numbers = np.frombuffer(data, "<f8", 2 * runs + values, _HEAD.size)
        cutoffs, steps = numbers[: 2 * runs].reshape(-1, 2).T
        if np.isnan(cutoffs).any() or not ((steps >= 0) & (steps < 2**32)).all():
            return cls()
        history = tuple(zip(cutoffs.tolist(), steps.astype(np.int64).tolist(), strict=True))
        return cls(calls, saved, box, history, numbers[2 * runs :] if values else None, data[end:])

    def write(self) -> bytes:
        solution = np.zeros(0) if self.solution is None else self.solution
        head = _HEAD.pack(MAGIC, self.calls % 2**32, self.saved, self.box, len(self.runs), len(solution))
        return head + np.append(np.array(self.runs, float), solution).astype("<f8").tobytes() + self.semidefinite
