"""`humbench sign`."""

import getpass
import os
from pathlib import Path
from typing import Annotated

import typer

from humbench.commands.options import option
from humbench_core.errors import InputError

PASSWORD = "HUMBENCH_KEY_PASSWORD"
# There is no end to the ways of saying "approved", so every other meaning is taken for one.
_NO_APPROVAL = ("drafted", "tested", "witnessed", "reviewed", "rejected")


def sign(
    key: Annotated[Path, option("key", "FILE", "A private key, as PEM or PKCS #12.")],
    runs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[RUN]...", help="Run folders, or folders of them."),
    ] = None,
    cert: Annotated[
        list[Path] | None,
        option("cert", "FILE", "The key's certificate, then its issuers'. May be repeated."),
    ] = None,
    meaning: Annotated[
        str, option("meaning", "TEXT", "What the signature means. The default is approved.")
    ] = "approved",
    pdf: Annotated[
        Path | None, option("pdf", "FILE", "Sign this report too. It is written if it is missing.")
    ] = None,
) -> None:
    """Sign a run's seal, and its PDF, with your X.509 key."""
    from humbench.commands.pdf_report import require_intact, write_pdf
    from humbench_core.evidence.seal import MANIFEST
    from humbench_core.extras import missing_extra
    from humbench_core.run_folder.folder import RunFolder, replace_file
    from humbench_fixtures.prompts import has_terminal
    from humbench_fixtures.setup.labels import clean_label

    runs, certificates = runs or [], cert or []
    try:
        from humbench_core.evidence import signatures
        from humbench_reports.pdf.draft import is_draft
    except ImportError:
        raise missing_extra("pdf", "signing") from None
    meaning = clean_label("meaning", meaning)
    approves = meaning.lower() not in _NO_APPROVAL
    folders = [folder for run in runs for folder in RunFolder.find(run)]
    if not folders and not pdf:
        raise InputError("name a run to sign, or a report with --pdf")
    for folder in folders:
        require_intact(folder)
    try:
        signer = signatures.load_signer(key, certificates, os.environ.get(PASSWORD))
    except signatures.PasswordError as error:
        if PASSWORD in os.environ or not has_terminal():
            raise InputError(f"{error}; a password goes in {PASSWORD}") from None
        signer = signatures.load_signer(key, certificates, getpass.getpass(f"Password for {key}: "))
    if pdf and (pdf.exists() or not folders):
        try:
            attached = signatures.attachments_of(pdf.read_bytes())
            draft = is_draft(pdf)
        except Exception:  # pyHanko's reader has many ways to fail.
            raise InputError(f"--pdf: {pdf} is not a readable PDF") from None
        if draft and approves:
            raise InputError(
                f"--pdf: {pdf} is a draft that names nobody who authorised it, so it cannot be"
                f" {meaning}. Put authorised_by in a details file, and issue it again with"
                " `humbench report RUN --pdf FILE --details lab.toml`; or give --meaning one of"
                f" {', '.join(_NO_APPROVAL)}"
            )
        for folder in folders:
            if (folder.path / MANIFEST).read_bytes() not in attached:
                raise InputError(f"--pdf: {pdf} is not a report of run {folder.path.name}")
    try:
        for folder in folders:
            print(f"{signatures.sign_seal(folder.path, signer, meaning)}: signed, as {meaning}")
        if pdf:
            if not pdf.exists():
                name = signatures.name_in(signer.signing_cert) if approves else None
                write_pdf(runs, pdf, None, {"authorised_by": name})
            replace_file(pdf, signatures.sign_pdf(pdf.read_bytes(), signer, meaning))
            print(f"{pdf}: signed, as {meaning}")
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written ({error.strerror})") from None
