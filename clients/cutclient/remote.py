"""The service over gRPC. A reply depends only on its request, so a lost stream is simply opened again."""

import queue
import random
import threading
import time
from collections.abc import Callable
from typing import Any

import grpc

from cutclient.channel import DESCRIBE, SEPARATE, STREAM, Endpoint, is_passing
from cutclient.errors import ServiceUnavailable
from cutclient.interface import Separator, Service
from cutserver import wire
from cutserver.options import Options
from cutserver.problem import Node, Problem, shaped_node
from cutserver.result import Result
from cutserver.v1.cutserver_pb2 import DescribeResponse

_FIRST_CONTACT_SECONDS = 5.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 1.0


class Stream:
    """One SeparateStream call, used in lockstep, with a deadline on each exchange."""

    def __init__(self, channel: grpc.Channel, endpoint: Endpoint, timeout: float) -> None:
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        method: Any = channel.stream_stream(STREAM)
        self._replies = method(iter(self._outbox.get, None), metadata=endpoint.metadata)
        self._timeout, self._sent_at, self._closed = timeout, 0.0, threading.Event()
        self._address = endpoint.address
        threading.Thread(target=self._watch, name="cutclient-deadline", daemon=True).start()

    def exchange(self, request: bytes) -> bytes:
        self._sent_at = time.monotonic()
        self._outbox.put(request)
        try:
            return next(self._replies)
        except StopIteration:
            raise ServiceUnavailable(f"the service at {self._address} ended the stream without a reply") from None
        finally:
            self._sent_at = 0.0

    def close(self) -> None:
        self._closed.set()
        self._outbox.put(None)
        self._replies.cancel()

    def _watch(self) -> None:
        while not self._closed.wait(min(self._timeout / 4, 1.0)):
            if 0.0 < self._sent_at < time.monotonic() - self._timeout:
                self._replies.cancel()


class Remote(Service):
    def __init__(self, endpoint: Endpoint, timeout: float, retry_seconds: float) -> None:
        self._endpoint, self._timeout, self._retry_seconds = endpoint, timeout, retry_seconds
        self._channel = endpoint.channel()
        try:
            self._unary(DESCRIBE, b"", min(timeout, _FIRST_CONTACT_SECONDS))
        except grpc.RpcError as error:
            self.close()
            raise endpoint.explain(error) from None

    def close(self) -> None:
        self._channel.close()

    def describe(self) -> DescribeResponse:
        return DescribeResponse.FromString(self._persist(lambda: self._unary(DESCRIBE, b"", self._timeout)))

    def _open(self, problem: Problem, options: Options) -> Separator:
        return _RemoteSeparator(self, problem, options)

    def _call(self, request: bytes) -> bytes:
        return self._persist(lambda: self._unary(SEPARATE, request, self._timeout))

    def _unary(self, method: str, request: bytes, timeout: float) -> bytes:
        call: Any = self._channel.unary_unary(method)
        return call(request, timeout=timeout, metadata=self._endpoint.metadata)

    def _stream(self) -> Stream:
        return Stream(self._channel, self._endpoint, self._timeout)

    def _persist(self, attempt: Callable[[], bytes]) -> bytes:
        """Try again, with growing pauses, while the failure may pass."""
        pause, give_up = _FIRST_PAUSE, None
        while True:
            try:
                return attempt()
            except grpc.RpcError as error:
                give_up = give_up or time.monotonic() + self._retry_seconds
                if not is_passing(error) or time.monotonic() >= give_up:
                    raise self._endpoint.explain(error) from None
            time.sleep(pause * random.uniform(0.5, 1.0))
            pause = min(2 * pause, _LONGEST_PAUSE)


class _RemoteSeparator(Separator):
    _stream: Stream | None = None

    def __init__(self, service: Remote, problem: Problem, options: Options) -> None:
        super().__init__(problem, options)
        self._service = service
        self._sent: Problem | None = None

    def __del__(self) -> None:
        self.close()

    def close(self) -> None:
        if self._stream:
            self._stream.close()
        self._stream = self._sent = None

    def _separate(self, node: Node, options: Options) -> Result:
        problem = self._problem
        node = shaped_node(node, problem.columns)

        def attempt() -> bytes:
            request = wire.encode_request(None if self._sent is problem else problem, node, options)
            self._stream, self._sent = self._stream or self._service._stream(), problem
            try:
                return self._stream.exchange(request)
            except BaseException:
                self.close()  # Also on Ctrl-C: the reply that is on its way must not answer the next request.
                raise

        return wire.decode_response(self._service._persist(attempt), problem.columns)
