"""A streaming gRPC call that runs in its caller's thread.

grpcio's public streams pass every message through two more Python threads, which adds about 150 µs to a small call, or
a fifth. This drives the call as grpcio drives its own blocking unary calls: it starts operations and collects their
events. That layer is not public, so nothing else here may use it, and `Stream` can do without it.
"""

from collections import deque
from typing import Any

import grpc
from grpc._cython import cygrpc

_CODES = {code.value[0]: code for code in grpc.StatusCode}
_Metadata = tuple[tuple[str, str], ...]


class _Failure(grpc.RpcError):
    def __init__(self, status: Any) -> None:
        self._status = status

    def code(self) -> grpc.StatusCode:
        return _CODES.get(self._status.code(), grpc.StatusCode.UNKNOWN)

    def details(self) -> str:
        return self._status.details()

    def trailing_metadata(self) -> Any:
        return self._status.trailing_metadata()


class InlineCall:
    """Only `cancel` may come from another thread. gRPC allows one send and one receive at a time."""

    def __init__(self, channel: Any, method: str, metadata: _Metadata) -> None:
        opening = {
            "headers out": cygrpc.SendInitialMetadataOperation(metadata, 0),
            "headers in": cygrpc.ReceiveInitialMetadataOperation(0),
            "status": cygrpc.ReceiveStatusOnClientOperation(0),
        }
        batches = [((operation,), name) for name, operation in opening.items()]
        self._call = channel._channel.segregated_call(0, method.encode(), None, None, metadata, None, batches)
        self._due = set(opening)  # With nothing due, gRPC has freed the call's queue, and a wait on it would crash.
        self._status = opening["status"]
        self._replies: deque[bytes] = deque()
        self._owed = 0  # replies

    def send(self, request: bytes) -> None:
        while "send" in self._due:
            self._collect()
        self._owed += 1
        self._begin(cygrpc.SendMessageOperation(request, 0), "send")
        self._listen()

    def receive(self) -> bytes | None:
        """The next reply, or None if the server ended the call in good order."""
        while not self._replies and self._due:
            self._collect()
        if self._replies:
            return self._replies.popleft()
        if self._status.code() != cygrpc.StatusCode.ok:
            raise _Failure(self._status)
        return None

    def cancel(self) -> None:
        self._call.cancel(cygrpc.StatusCode.cancelled, "cancelled by the client")

    def close(self) -> None:
        self._owed = 0
        self.cancel()
        while self._due:
            self._collect()

    def _begin(self, operation: Any, name: str) -> None:
        if self._call.operate((operation,), name):
            self._due.add(name)

    def _listen(self) -> None:
        """Always be ready for a reply that is owed: a server that cannot send it would read no more requests."""
        if self._owed > 0 and "receive" not in self._due:
            self._begin(cygrpc.ReceiveMessageOperation(0), "receive")

    def _collect(self) -> None:
        # An exception from a signal handler makes gRPC free the call, so nothing is due until the wait has returned.
        due, self._due = self._due, set()
        event = self._call.next_event()
        self._due = due - {event.tag}
        if event.tag == "receive" and (reply := event.batch_operations[0].message()) is not None:
            self._replies.append(reply)
            self._owed -= 1
            self._listen()
