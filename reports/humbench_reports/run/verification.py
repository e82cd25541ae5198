"""What `humbench verify` found, for a terminal and as JSON."""

from dataclasses import asdict
from typing import Any

from rich.text import Text

from humbench_core.evidence.verify import Verification
from humbench_reports.formatting import IMPORTED, SIMULATED, departures

_MAX_IGNORED_SHOWN = 10
_TRUST = {
    True: "trusted",
    False: "NOT by a certificate that you trust",
    None: "not checked against any certificate; name one with --trust",
}


def _plain(text: str, style: str = "") -> Text:
    """A stranger's file names may hold a terminal's control codes."""
    return Text("".join(char if char.isprintable() else "?" for char in text), style)


def verification_lines(found: Verification) -> list[Text]:
    colour = "red" if found.problems else "yellow" if found.unfinished else "green"
    title = "UNFINISHED AND UNSEALED" if found.state == "unfinished" else found.state.upper()
    head = Text(title, f"bold {colour}")
    if record := found.record:
        if record.simulated:
            head.append("  ").append(SIMULATED, "reverse")
        if record.imported:
            head.append("  ").append(IMPORTED, "reverse")
        head.append("  ").append(_plain(f"run {record.id}, recorded as {record.verdict}"))
    lines = [head]
    lines += [_plain(f"  {p.kind}: {p.what} {p.words}".rstrip(), "red") for p in found.problems]
    if record and found.state != "altered":
        lines += [_plain(f"! {sentence}", "yellow") for sentence in departures(record)]
    recomputed = found.recomputation
    files = "" if found.unfinished else f"{found.sealed_files} files; "
    notes = [f"{files}{recomputed.agreed} measurements agree with their captures."]
    if changed := dict.fromkeys(m.name for m in recomputed.method_changed):
        notes.append(
            f"Not computed again, as their method has changed since: {', '.join(changed)}."
        )
    if recomputed.own:
        whose = "from a recording" if record and record.imported else "a test's own"
        notes.append(f"{recomputed.own} are {whose}, of which only the verdict can be checked.")
    if found.unsealed:
        tops = dict.fromkeys("".join(name.partition("/")[:2]) for name in found.unsealed)
        notes.append(f"NOT CHECKED, as they were made after the seal: {', '.join(tops)}.")
    if found.ignored:
        more = len(found.ignored) - _MAX_IGNORED_SHOWN
        names = ", ".join(found.ignored[:_MAX_IGNORED_SHOWN]) + f" and {more} more" * (more > 0)
        notes.append(f"Ignored, as left by a file manager: {names}.")
    for s in found.signatures:
        if s["valid"]:
            trust = _TRUST[None if s["trusted"] is None else bool(s["trusted"])]
            notes.append(f"Signed by {s['signer']} on {s['time']}, as {s['meaning']}: {trust}.")
    if found.state == "altered":
        notes.append("Do not rely on this copy, even if it is signed. Ask for the original run.")
    elif found.unfinished:
        notes.append("It was killed, or is still running. With no seal, it is not evidence.")
        ended = record and record.finished
        notes.append("Run it again." if ended else "`humbench run --resume RUN` finishes it.")
    elif not found.signatures:
        notes.append("The seal is not signed, so it shows accidents, not fraud.")
    return [*lines, *map(_plain, notes)]


def verification_json(found: Verification) -> dict[str, Any]:
    record, recomputed = found.record, found.recomputation
    return {
        "state": found.state,
        "intact": found.intact,
        "id": record and record.id,
        "verdict": record and record.verdict,
        "simulated": record and record.simulated,
        "imported": record and record.imported,
        "problems": [asdict(problem) for problem in found.problems],
        "recomputed": recomputed.agreed,
        "not_recomputed": recomputed.own,
        "method_changed": len(recomputed.method_changed),
        "unsealed": found.unsealed,
        "ignored": found.ignored,
        "signatures": found.signatures,
    }
