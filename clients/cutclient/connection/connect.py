"""`connect`: one interface to the service, in this process or over gRPC."""

from pathlib import Path

from cutclient.connection.interface import Service


def connect(
    server: str | None = None,
    *,
    token: str | None = None,
    tls: bool = False,
    tls_ca: str | Path | None = None,
    tls_cert: str | Path | None = None,
    tls_key: str | Path | None = None,
    timeout: float = 60.0,
    retry_seconds: float = 30.0,
) -> Service:
    """The service at HOST:PORT or, without an address, the same engine in this process.

    `tls` trusts the system's roots and `tls_ca` those in a PEM file; `tls_cert` and `tls_key` identify this client.
    A call has `timeout` seconds. A connection that is lost is tried again for `retry_seconds`.
    """
    if server is None:
        from cutclient.connection.embedded import Embedded

        return Embedded()
    from cutclient.connection.channel import Endpoint
    from cutclient.connection.remote import Remote

    return Remote(Endpoint(server, token, tls, tls_ca, tls_cert, tls_key), timeout, retry_seconds)
