"""Writing the PDF test report, which `report --pdf` and `sign --pdf` both do."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from humbench_core.errors import InputError
from humbench_core.evidence.seal import MANIFEST, is_sealed
from humbench_core.evidence.verify import Verification, verify
from humbench_core.extras import missing_extra
from humbench_core.run_folder.folder import RunFolder
from humbench_core.run_folder.output_paths import check_outside_runs, write_file
from humbench_reports.pdf.content import Reported, content
from humbench_reports.pdf.details import read_details

MAX_RUNS = 200


def require_intact(folder: RunFolder) -> Verification:
    found = verify(folder.path)
    if found.problems:
        first = found.problems[0]
        raise InputError(
            f"{folder.path}: is altered ({first.kind}: {first.what}); see `humbench verify`"
        )
    if found.unfinished:
        ended = found.record and found.record.finished
        advice = "run it again" if ended else "finish it with `humbench run --resume`"
        raise InputError(f"{folder.path}: is unfinished and unsealed; {advice}")
    return found


def check_pdf_name(file: Path) -> None:
    if file.suffix.lower() != ".pdf":
        raise InputError(f"--pdf: {file} must end in .pdf")
    with suppress(OSError):
        if file.is_file() and b"/ByteRange" in file.read_bytes():
            raise InputError(f"--pdf: {file} is signed, and is not replaced; name another file")


def write_pdf(
    runs: Sequence[Path], file: Path, details_file: Path | None, flags: dict[str, str | None]
) -> str:
    """Returns the report's number."""
    try:
        from humbench_reports.pdf.typeset import typeset
    except ImportError:
        raise missing_extra("pdf", "a PDF") from None
    check_pdf_name(file)
    details, logo = read_details(details_file, flags)
    folders = {folder.path.resolve(): folder for run in runs for folder in RunFolder.find(run)}
    if len(folders) > MAX_RUNS:
        raise InputError(f"a report takes {MAX_RUNS} runs at most, and these are {len(folders)}")
    reported = []
    for folder in folders.values():
        # Taking the seal away must not be a way to get an altered run into a report.
        needs_seal = is_sealed(folder.path) or folder.record().finished
        verification = require_intact(folder) if needs_seal else None
        reported.append(Reported(folder, folder.record(), verification))
    _check_one_sample(reported)
    attachments = {}
    for number, run in enumerate(reported, 1):
        prefix = f"unit-{number}-" if len(reported) > 1 else ""
        if run.verification is None:
            attachments[f"{prefix}run.json"] = run.record.model_dump_json(indent=1).encode()
        else:
            for name in ("run.json", MANIFEST):
                attachments[prefix + name] = (run.folder.path / name).read_bytes()
    issued = datetime.now().astimezone().replace(microsecond=0)
    document = content(reported, details, issued)
    check_outside_runs(file.parent, "--pdf")  # The seal allows a PDF at the top of a run's folder.
    write_file(file, typeset(document, attachments, logo, issued), "--pdf")
    return str(document["id"])


def _check_one_sample(reported: Sequence[Reported]) -> None:
    def method(run: Reported) -> object:
        return run.record.plan, (run.record.settings.get("standard") or {}).get("part")

    first = reported[0]
    for run in reported:
        if method(run) != method(first):
            raise InputError(
                f"{run.record.id} and {first.record.id} are of different plans or parts"
            )
        if bool(run.record.imported) != bool(first.record.imported):
            raise InputError(f"only one of {run.record.id} and {first.record.id} is imported")
        if run.record.simulated != first.record.simulated:
            raise InputError(f"only one of {run.record.id} and {first.record.id} is simulated")
