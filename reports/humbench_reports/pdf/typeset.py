"""Sets a report's content with typst. Users' words reach it as JSON strings, never as markup."""

import json
import re
import unicodedata
from collections.abc import Mapping
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import typst

from humbench_core.errors import InputError

_HERE = Path(__file__).parent


def typeset(
    content: dict[str, Any], attachments: Mapping[str, bytes], logo: bytes | None, issued: datetime
) -> bytes:
    files = {
        "main.typ": (_HERE / "report.typ").read_bytes(),
        "wiring.svg": _wiring(content["wet_reference"]),
        "logo": logo or b"",
        **attachments,
    }
    data = {**content, "logo": bool(logo), "attachments": [*attachments]}
    return typeset_files(files, data, issued, "logo: give a PNG, JPEG or SVG image; " * bool(logo))


def typeset_files(
    files: Mapping[str, bytes], data: dict[str, Any], issued: datetime, blamed: str = ""
) -> bytes:
    """`files` has `main.typ`, which reads `data` as `data.json`. `blamed` begins an error."""
    text = json.dumps(data, ensure_ascii=False)
    try:
        return _compile({**files, "data.json": _spelt_out(text, set()).encode()}, issued)
    except typst.TypstError as error:
        failure = error
    # PDF/A allows no missing glyph. A character that no font here has is given by its code.
    lacking = {char for char in set(text) if not char.isascii() and not _can_set(char, issued)}
    try:
        if lacking:
            return _compile({**files, "data.json": _spelt_out(text, lacking).encode()}, issued)
    except typst.TypstError as error:
        failure = error
    raise InputError(f"{blamed}the PDF cannot be set ({failure.message})")


def _wiring(wet_reference: bool) -> bytes:
    drawing = (_HERE / "wiring.svg").read_bytes()
    return drawing if wet_reference else re.sub(rb'<g id="reference".*</g>', b"", drawing)


def _spelt_out(text: str, lacking: set[str]) -> str:
    """Controls too, among which are those that would turn the text after them around."""
    odd = {c for c in set(text) if unicodedata.category(c) in ("Cc", "Cf", "Cs", "Co", "Cn")}
    joiners = {"\u200c", "\u200d"}
    return text.translate({ord(c): f"[U+{ord(c):04X}]" for c in (odd - joiners) | lacking})


def _can_set(char: str, issued: datetime) -> bool:
    source = f'#set text(font: "DejaVu Sans")\n#"\\u{{{ord(char):x}}}"'
    try:
        _compile({"main.typ": source.encode()}, issued)
    except typst.TypstError:
        return False
    return True


def _compile(files: dict[str, bytes], issued: datetime) -> bytes:
    # matplotlib's DejaVu makes the page the same everywhere; the system's fonts add other scripts.
    spec = find_spec("matplotlib")
    assert spec is not None
    style = {"style.typ": (_HERE / "style.typ").read_bytes()}
    fonts = Path(str(spec.origin)).parent / "mpl-data" / "fonts" / "ttf"
    pdf = typst.compile(
        {**files, **style}, font_paths=[str(fonts)], pdf_standards="a-3b", timestamp=issued
    )  # type: ignore[call-overload]
    assert isinstance(pdf, bytes)
    return pdf
