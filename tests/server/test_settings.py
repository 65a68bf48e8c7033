import dataclasses
import subprocess
from pathlib import Path

import pytest

from aropf.network.faults import InputError
from aropf.server.settings import Settings, flag
from tests.servers import serve_command

TLS = {"tls_cert_file": Path("cert.pem"), "tls_key_file": Path("key.pem")}
TOKENS = {"tokens_file": Path("tokens.toml")}


@pytest.mark.parametrize("name", ["listen", "http_listen"])
@pytest.mark.parametrize("address", ["0.0.0.0:1", "[::]:1", "opf.example:1"])
def test_beyond_loopback_takes_tls_with_authentication_or_the_flag(name, address):
    for too_little in ({}, TLS, TOKENS):
        with pytest.raises(InputError, match="--allow-insecure"):
            Settings(**{name: address}, **too_little)
    mutual = TLS | {"tls_client_ca_file": Path("ca.pem")}
    for enough in (TLS | TOKENS, mutual, {"allow_insecure": True}):
        assert getattr(Settings(**{name: address}, **enough), name) == address


def test_every_wrong_setting_is_named():
    wrong = {
        "retention_days": float("nan"),
        "workers": 0,
        "max_message_mib": 4096,
        "tls_cert_file": Path("cert.pem"),
        "listen": "50051",
        "http_listen": "localhost:70000",
    }
    with pytest.raises(InputError) as caught:
        Settings(**wrong)
    assert [fault.field for fault in caught.value.faults] == [flag(name) for name in wrong]


def test_a_variable_stands_for_its_flag(tmp_path, monkeypatch):
    monkeypatch.setenv("AROPF_QUEUE_SIZE", "-1")
    done = subprocess.run(serve_command(tmp_path), capture_output=True, text=True)
    assert (done.returncode, "--queue-size" in done.stderr) == (2, True)


@pytest.mark.parametrize("name", ["listen", "http_listen"])
def test_a_port_in_use_is_a_clear_error(server, tmp_path, name):
    command = serve_command(tmp_path, **{name: server.address})
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    problem = f"cannot listen on {server.address}: Address already in use"
    assert (done.returncode, done.stderr) == (2, f"error: {flag(name)}: {problem}\n")


def test_the_manual_lists_every_setting():
    manual = (Path(__file__).parents[2] / "docs/server.md").read_text()
    assert not [s.name for s in dataclasses.fields(Settings) if f"`{flag(s.name)}`" not in manual]
