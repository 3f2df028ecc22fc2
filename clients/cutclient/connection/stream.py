"""One SeparateStream call, on encoded messages, with a deadline on each wait."""

import queue
import threading
import time
from typing import Any

import grpc

from cutclient.connection.channel import STREAM, Endpoint
from cutclient.errors import ServiceUnavailable


class _PublicCall:
    """The same as an InlineCall through grpcio's public interface, which passes each message between threads."""

    def __init__(self, channel: grpc.Channel, method: str, metadata: tuple[tuple[str, str], ...]) -> None:
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        start: Any = channel.stream_stream(method)
        self._replies = start(iter(self._outbox.get, None), metadata=metadata)

    def send(self, request: bytes) -> None:
        self._outbox.put(request)

    def receive(self) -> bytes | None:
        return next(self._replies, None)

    def cancel(self) -> None:
        self._replies.cancel()

    def close(self) -> None:
        self._outbox.put(None)
        self.cancel()


def _start(channel: grpc.Channel, endpoint: Endpoint) -> Any:
    try:
        from cutclient.connection.inline_call import InlineCall

        return InlineCall(channel, STREAM, endpoint.metadata)
    except (ImportError, AttributeError, TypeError):  # This grpcio has other internals.
        return _PublicCall(channel, STREAM, endpoint.metadata)


class Stream:
    """Replies come in the order of the requests, of which several may be on their way."""

    def __init__(self, channel: grpc.Channel, endpoint: Endpoint, timeout: float) -> None:
        self._call, self._address = _start(channel, endpoint), endpoint.address
        self._timeout, self._waiting_since, self._closed = timeout, 0.0, threading.Event()
        threading.Thread(target=self._watch, name="cutclient-deadline", daemon=True).start()

    def send(self, request: bytes) -> None:
        """A failure shows in `receive`."""
        self._waiting_since = time.monotonic()
        self._call.send(request)
        self._waiting_since = 0.0

    def receive(self) -> bytes:
        self._waiting_since = time.monotonic()
        reply = self._call.receive()
        self._waiting_since = 0.0
        if reply is None:
            raise ServiceUnavailable(f"the service at {self._address} ended the stream without a reply")
        return reply

    def close(self) -> None:
        self._closed.set()
        self._call.close()

    def _watch(self) -> None:
        while not self._closed.wait(min(self._timeout / 4, 1.0)):
            if 0.0 < self._waiting_since < time.monotonic() - self._timeout:
                self._call.cancel()
