from datetime import UTC, datetime, timedelta

import pytest

from benchmarks._postgres import initdb, postgres


@pytest.fixture(scope="session", autouse=True)
def _no_store_of_the_users():
    """A test's runs must never reach the database that the environment names."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("HUMBENCH_DB", raising=False)
        yield


@pytest.fixture(scope="session")
def server(program):
    with postgres(program(initdb())) as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'store.sqlite'}"
    return request.getfixturevalue("server").new_database()


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """The command in this process, which is quicker where no instrument is needed."""
    import json
    from types import SimpleNamespace

    from humbench.__main__ import main

    def call(*arguments):
        monkeypatch.setattr("sys.argv", ["humbench", *map(str, arguments)])
        status = main()
        out, err = capsys.readouterr()
        document = json.loads(out) if "--json" in arguments else None
        return SimpleNamespace(status=status, out=out, err=err, json=document)

    monkeypatch.chdir(tmp_path)
    return call


@pytest.fixture
def key(tmp_path):
    """Makes a self-signed key, and returns the flags that sign with it and that trust it."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    def make(name):
        private, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
        subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        days = now - timedelta(1), now + timedelta(1)
        certificate = x509.CertificateBuilder(subject, subject, private.public_key(), 1, *days)
        pem, stem = serialization.Encoding.PEM, tmp_path / name
        plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        stem.with_suffix(".key").write_bytes(private.private_bytes(pem, *plain))
        stem.with_suffix(".crt").write_bytes(
            certificate.sign(private, hashes.SHA256()).public_bytes(pem)
        )
        return [f"--key={stem}.key", f"--cert={stem}.crt"], f"--trust={stem}.crt"

    return make
