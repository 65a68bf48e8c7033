"""Certificates on each kind of key that OpenSSL makes."""

import subprocess

import pytest

from aropf.network.faults import InputError
from aropf.server.access.tls import Tls

pytestmark = pytest.mark.system


def self_signed(directory, kind):
    cert, key = directory / "cert.pem", directory / "key.pem"
    command = f"openssl req -x509 -nodes -subj /CN=grid.example -newkey {kind}".split()
    subprocess.run([*command, "-keyout", key, "-out", cert], check=True, capture_output=True)
    return cert, key


def curve(name):
    return f"ec -pkeyopt ec_paramgen_curve:{name}"


@pytest.mark.parametrize("kind", ["rsa:2048", curve("P-256"), curve("P-384")])
def test_a_key_that_grpc_serves_is_taken_whatever_its_name_and_issuer(tmp_path, kind):
    assert Tls(*self_signed(tmp_path, kind), None).http_context()


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("ed25519", "Ed25519"),
        (curve("P-521"), "P-521"),
        (curve("brainpoolP256r1"), "brainpool"),
        ("rsa-pss", "RSA-PSS"),
    ],
)
def test_any_other_is_refused_by_name(tmp_path, kind, name):
    with pytest.raises(InputError, match=f"gRPC cannot serve .* its key is {name}"):
        Tls(*self_signed(tmp_path, kind), None)


def test_a_key_in_the_older_format_is_named_too(tmp_path):
    cert, key = self_signed(tmp_path, curve("P-521"))
    key.write_bytes(subprocess.check_output(["openssl", "ec", "-in", key]))
    with pytest.raises(InputError, match="P-521"):
        Tls(cert, key, None)
