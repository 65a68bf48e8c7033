"""A certificate authority for one test."""

import ipaddress
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat


class Authority:
    def __init__(self, directory, name):
        self._directory, self._name = directory, name
        self._key = ec.generate_private_key(ec.SECP256R1())
        self.file = self._certify(name, self._key, x509.BasicConstraints(ca=True, path_length=0))

    def issue(self, name, key=None):
        """The files of a certificate for 127.0.0.1, and of its key."""
        key, key_file = (
            key or ec.generate_private_key(ec.SECP256R1()),
            self._directory / f"{name}.key",
        )
        key_file.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
        loopback = x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
        return self._certify(name, key, x509.SubjectAlternativeName([loopback])), key_file

    def _certify(self, name, key, extension):
        now = datetime.now(UTC)
        builder = x509.CertificateBuilder(
            issuer_name=x509.Name.from_rfc4514_string(f"CN={self._name}"),
            subject_name=x509.Name.from_rfc4514_string(f"CN={name}"),
            public_key=key.public_key(),
            serial_number=x509.random_serial_number(),
            not_valid_before=now - timedelta(hours=1),
            not_valid_after=now + timedelta(days=1),
        )
        certificate = builder.add_extension(extension, False).sign(self._key, hashes.SHA256())
        file = self._directory / f"{name}.pem"
        file.write_bytes(certificate.public_bytes(Encoding.PEM))
        return file
