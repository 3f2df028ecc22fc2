"""TLS, mutual TLS and the token: who gets in, and what the others are told."""

import pytest
import trustme

from cutclient import ServiceUnavailable, connect
from cutserver import Problem
from cutserver.service import workers
from cutserver.service.settings import Settings, StartError
from examples.server import LocalServer

TOKEN = "a-secret-for-this-test"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca")
    for name in ("server", "client"):
        issued = authority.issue_cert("127.0.0.1")
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.crt")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    (folder / "token").write_text(TOKEN + "\n")
    return folder


@pytest.fixture(scope="module")
def guarded(files):
    flags = {"tls-cert": "server.crt", "tls-key": "server.key", "tls-client-ca": "ca", "token-file": "token"}
    with LocalServer(*[f"--{flag}={files / name}" for flag, name in flags.items()]) as server:
        yield server
    assert not any(secret in line for line in server.log for secret in (TOKEN, "guess", "PRIVATE KEY"))


def credentials(files):
    return {"token": TOKEN, "tls_ca": files / "ca", "tls_cert": files / "client.crt", "tls_key": files / "client.key"}


def test_the_right_credentials_get_in(guarded, files):
    with connect(guarded.address, **credentials(files)) as service:
        assert len(service.open(Problem([0, 0, 0], [1, 1, 1], products=[(2, 0, 1)])).separate().cuts) == 4


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"token": "guess"}, "the token is wrong"),
        ({"token": None}, "needs a token.*--token-file"),
        ({"tls_cert": None, "tls_key": None}, "client certificate.*--tls-cert"),
        ({"tls_ca": None}, "signed by --tls-ca"),
        ({"tls_ca": None, "tls_cert": None, "tls_key": None}, "if it uses TLS, give --tls"),
    ],
)
def test_others_are_told_what_to_change(guarded, files, change, advice):
    with pytest.raises(ServiceUnavailable, match=advice):
        connect(guarded.address, **credentials(files) | change)


def test_a_key_that_does_not_fit_stops_the_start(files):
    with pytest.raises(StartError, match="fits the certificate"):
        workers.run(Settings(listen="127.0.0.1:0", tls_cert=files / "server.crt", tls_key=files / "client.key"))


@pytest.mark.parametrize(
    ("listen", "token", "warns"),
    [("0.0.0.0:0", False, True), ("0.0.0.0:0", True, False), ("127.0.0.1:0", False, False)],
)
def test_an_open_port_without_protection_draws_a_warning(files, monkeypatch, caplog, listen, token, warns):
    monkeypatch.setattr(workers, "serve", lambda *_: None)  # The port is claimed but never listened on.
    workers.run(Settings(listen=listen, token_file=files / "token" if token else None))
    assert ("beyond loopback" in caplog.text) == warns
