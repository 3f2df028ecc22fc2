"""One serving process."""

import gc
import importlib
import signal
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from cutserver import wire
from cutserver.engine.warmup import warm_up
from cutserver.service import logs
from cutserver.service.handler import Handler
from cutserver.service.metrics import Metrics
from cutserver.service.security import Guard, credentials
from cutserver.service.settings import ServerSettings, StartError

_SPARE_THREADS = 16  # to refuse calls and answer health checks while every slot is taken


def compile_kernels() -> None:
    """Loading them makes many objects and no garbage, so collections are held back meanwhile."""
    threshold = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        warm_up(logs.info)
    finally:
        gc.set_threshold(*threshold)


class StopSignal:
    """SIGTERM or SIGINT. A handler that set an Event could wait for ever for a lock that its own thread holds."""

    def __init__(self) -> None:
        self._has_come = False
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._note)

    def _note(self, *_: object) -> None:
        self._has_come = True

    def wait(self, seconds: float) -> bool:
        time.sleep(0 if self._has_come else seconds)
        return self._has_come


def serve(settings: ServerSettings, on_ready: Callable[[], None], is_wanted: Callable[[], bool]) -> None:
    """Serve until a stop signal comes or `is_wanted` fails. Then finish the calls in hand."""
    limits = settings.limits
    handler = Handler(limits, Guard(settings.token_file), Metrics() if settings.metrics else None)
    server = grpc.server(
        ThreadPoolExecutor(3 * limits.max_streams + _SPARE_THREADS, "cutserver-call"),
        [handler.methods()],
        options=[
            ("grpc.so_reuseport", int(settings.workers > 1)),
            ("grpc.max_receive_message_length", limits.max_message_bytes),
            # Find vanished clients, and let live ones check on us.
            ("grpc.keepalive_time_ms", 30_000),
            ("grpc.http2.ping_timeout_ms", 20_000),
            ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
        ],
    )
    status = health.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(status, server)
    status.set(wire.SERVICE, health_pb2.HealthCheckResponse.SERVING)
    reflection.enable_server_reflection([wire.SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
    compile_kernels()
    importlib.import_module("cutserver.engine.searching")  # so that no call waits for it
    try:
        if tls := credentials(settings):
            server.add_secure_port(settings.listen, tls)
        else:
            server.add_insecure_port(settings.listen)
    except RuntimeError:
        raise StartError(f"cannot listen on {settings.listen}") from None
    stop = StopSignal()
    server.start()
    on_ready()
    # A signal that lands on one of gRPC's threads does not wake this one, which alone can run its handler.
    while is_wanted() and not stop.wait(0.2):
        pass
    logs.info("stopping; finishing the calls in hand")
    status.enter_graceful_shutdown()
    handler.watchdog.draining = True
    server.stop(settings.grace_seconds).wait()
