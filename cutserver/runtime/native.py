"""Calls into the solvers that are written in Rust, Clarabel and POUNCE.

Both swallow what a callback raises, and go on. A panic in either is a BaseException, which no caller expects.
A call runs on a thread of its own, so that it can wait in a callback while other work has a turn. That also keeps
Ctrl-C away from it, which would be raised on entering a callback, before its `try`.
"""

import contextvars
import queue
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from cutserver.runtime.turns import Pauses

_Value = TypeVar("_Value")


class NativeCall:
    def __init__(self) -> None:
        self._error: BaseException | None = None
        self._paused: queue.SimpleQueue[bool] = queue.SimpleQueue()  # False once the solver has returned
        self._resumed: queue.SimpleQueue[None] = queue.SimpleQueue()

    def callback(self, function: Callable[..., Any], to_stop: Any = None) -> Callable[..., Any]:
        """It keeps what `function` raises. From then on each callback of this call returns its `to_stop`."""

        def guarded(*arguments: Any, **named: Any) -> Any:
            try:
                return to_stop if self._error else function(*arguments, **named)
            except BaseException as error:
                self._error = error
                return to_stop

        return guarded

    def pause(self) -> None:
        """From a callback: wait until `run` is resumed."""
        self._paused.put(True)
        self._resumed.get()

    def run(self, solve: Callable[[], _Value]) -> Pauses[_Value | None]:
        """None after a panic. Raises what a callback has kept."""
        values: list[_Value] = []
        has_returned = threading.Event()

        def work() -> None:
            try:
                values.append(solve())
            except BaseException as error:
                if type(error).__name__ != "PanicException":  # Each library has its own class, and exports none.
                    self._error = self._error or error
            self._paused.put(False)
            has_returned.set()

        thread = threading.Thread(
            target=contextvars.copy_context().run, args=(work,), name="cutserver-native", daemon=True
        )
        thread.start()
        try:
            while self._paused.get():
                yield None
                self._resumed.put(None)
        except BaseException as error:  # It was closed, or Ctrl-C was pressed.
            self._error = error
            if not sys.is_finalizing():  # To wake a thread then would abort the process.
                self._resumed.put(None)
                has_returned.wait()  # The collector may close this anywhere, where `join` could wait for its own lock.
        if self._error:
            raise self._error
        return values[0] if values else None
