"""X.509 signatures on a run's seal and on its PDF, by pyHanko. Nothing here uses the network.

A signature on the seal is a statement in JSON, which names the manifest by its digest, and a
detached CMS signature on that statement.
"""

import asyncio
import io
import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from asn1crypto import cms, x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12
from pyhanko.keys import load_certs_from_pemder_data, load_private_key_from_pemder_data
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.sign import fields, signers
from pyhanko.sign.validation import async_validate_detached_cms
from pyhanko.sign.validation.settings import KeyUsageConstraints
from pyhanko_certvalidator import ValidationContext
from pyhanko_certvalidator.registry import SimpleCertificateStore

from humbench_core.errors import InputError
from humbench_core.evidence.seal import (
    MANIFEST,
    SIGNATURES,
    digest,
    files_in,
    is_plain,
    is_stray_file,
)

_LARGEST = 1_000_000
_DER = serialization.Encoding.DER

# pyHanko logs a traceback for each certificate that it does not trust.
logging.getLogger("pyhanko").setLevel(logging.CRITICAL)


class PasswordError(InputError):
    pass


@dataclass(frozen=True)
class Signature:
    """One signature on a seal, as it was checked.

    `time` is what the signer stated, not a trusted timestamp. `trusted` is None if the user named
    no certificate to trust.
    """

    file: str
    signer: str
    time: str
    meaning: str
    valid: bool
    trusted: bool | None
    problem: str = ""


def _read(path: Path, flag: str) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_LARGEST)
    except OSError as error:
        raise InputError(f"{flag}: {path} cannot be read ({error.strerror})") from None


def load_certificates(paths: Sequence[Path], flag: str) -> list[x509.Certificate]:
    found = []
    for path in paths:
        try:
            certificates = list(load_certs_from_pemder_data(_read(path, flag)))
            if not [certificate.subject.native for certificate in certificates]:
                raise ValueError
        except (ValueError, TypeError):
            raise InputError(f"{flag}: {path} is no certificate, in PEM or DER") from None
        found += certificates
    return found


def load_signer(key: Path, certificates: Sequence[Path], password: str | None) -> Any:
    """From a PKCS#12 file, or from a key and its certificate with any that vouch for it."""
    data, secret = _read(key, "--key"), password.encode() if password else None
    chain = load_certificates(certificates, "--cert")
    try:
        if key.suffix.lower() in (".p12", ".pfx"):
            private, own, others = pkcs12.load_key_and_certificates(data, secret)
            if private is None:
                raise InputError(f"--key: {key} holds no private key")
            chain += [x509.Certificate.load(c.public_bytes(_DER)) for c in (own, *others) if c]
        else:
            pem = data.lstrip().startswith(b"-") or b"-----BEGIN" in data
            load = serialization.load_pem_private_key if pem else serialization.load_der_private_key
            private = load(data, secret)
    except (ValueError, TypeError):
        raise PasswordError(f"--key: {key} is no private key, or its password is wrong") from None
    public = private.public_key().public_bytes(
        _DER, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    own_certificate = next((c for c in chain if c.public_key.dump() == public), None)
    if own_certificate is None:
        raise InputError(
            f"--cert: the certificate is for another key; name the one that belongs to {key}"
        )
    now = datetime.now().astimezone()
    if not own_certificate.not_valid_before <= now <= own_certificate.not_valid_after:
        raise InputError(
            f"--cert: it is valid only from {own_certificate.not_valid_before:%Y-%m-%d} to"
            f" {own_certificate.not_valid_after:%Y-%m-%d}"
        )
    plain = private.private_bytes(
        _DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return signers.SimpleSigner(
        own_certificate,
        load_private_key_from_pemder_data(plain, None),
        SimpleCertificateStore.from_certs(chain),  # type: ignore[no-untyped-call]
    )


def name_in(certificate: x509.Certificate) -> str:
    return str(certificate.subject.native.get("common_name") or certificate.subject.human_friendly)


def sign_seal(folder: Path, signer: Any, meaning: str) -> Path:
    statement = {
        "manifest_sha256": digest(folder / MANIFEST),
        "signer": name_in(signer.signing_cert),
        "time": datetime.now().astimezone().isoformat(timespec="seconds"),
        "meaning": meaning,
    }
    text = json.dumps(statement, ensure_ascii=False, indent=1).encode() + b"\n"
    signed = asyncio.run(signer.async_sign_general_data(text, "sha256", detached=True))
    (folder / SIGNATURES).mkdir(exist_ok=True)
    number = 1
    while (path := folder / SIGNATURES / f"{number}.json").exists():
        number += 1
    path.with_suffix(".p7s").write_bytes(signed.dump())
    path.write_bytes(text)
    return path


def sign_pdf(pdf: bytes, signer: Any, meaning: str) -> bytes:
    # PDF/A wants each added object to begin on a new line.
    writer = IncrementalPdfFileWriter(io.BytesIO(pdf if pdf.endswith(b"\n") else pdf + b"\n"))
    taken = len(writer.prev.embedded_signatures)
    about = signers.PdfSignatureMetadata(
        field_name=f"Signature{taken + 1}",
        name=name_in(signer.signing_cert),
        reason=meaning,
        md_algorithm="sha256",
        subfilter=fields.SigSeedSubFilter.PADES,
    )
    return bytes(signers.sign_pdf(writer, about, signer).read())


def attachments_of(pdf: bytes) -> list[bytes]:
    root = IncrementalPdfFileWriter(io.BytesIO(pdf)).root
    return [bytes(each.get_object()["/EF"]["/F"].data) for each in root.get("/AF", [])]


def check_signatures(folder: Path, trust: Sequence[x509.Certificate]) -> Iterator[Signature]:
    files = files_in(folder / SIGNATURES).items()
    names = [name for name, path in files if not is_stray_file(name, path)]
    for stem in dict.fromkeys(str(Path(name).with_suffix("")) for name in names):
        name = f"{SIGNATURES}/{stem}.json"
        try:
            yield _checked(folder, name, trust)
        except Exception:  # The ASN.1 and JSON of a stranger can fail in many ways.
            yield Signature(name, "", "", "", False, None, "is damaged, or lacks its other half")


def _checked(folder: Path, name: str, trust: Sequence[x509.Certificate]) -> Signature:
    paths = folder / name, (folder / name).with_suffix(".p7s")
    if not all(map(is_plain, paths)):
        raise FileNotFoundError
    text, signed = (_read(path, name) for path in paths)
    statement = json.loads(text)
    context = ValidationContext(
        trust_roots=list(trust),
        allow_fetching=False,
        moment=datetime.fromisoformat(statement["time"]),
    )
    status = asyncio.run(
        async_validate_detached_cms(
            text,
            cms.ContentInfo.load(signed, strict=True)["content"],
            signer_validation_context=context,
            key_usage_settings=KeyUsageConstraints(key_usage=set()),
        )
    )
    signer, problem = name_in(status.signing_cert), ""
    if not (status.intact and status.valid) or statement["signer"] != signer:
        problem = "does not match its statement"
    elif not is_plain(folder / MANIFEST) or statement["manifest_sha256"] != digest(
        folder / MANIFEST
    ):
        problem = "is of another seal: the manifest was rewritten since"
    trusted = bool(status.trusted) if trust else None
    time, meaning = str(statement["time"]), str(statement["meaning"])
    return Signature(name, signer, time, meaning, not problem, trusted, problem)
