"""Whether a test report is still a draft."""

from pathlib import Path

from pypdf import PdfReader

from humbench_reports.pdf.content import DRAFT


def is_draft(report: Path) -> bool:
    """By its words, so that a report from any release is known. A cover has any number of pages."""
    return any(DRAFT in " ".join(page.extract_text().split()) for page in PdfReader(report).pages)
