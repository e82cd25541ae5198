"""A hook for MkDocs, whose site lacks the files of the repository that lie outside `docs/`."""

import re


def on_page_markdown(markdown: str, **_: object) -> str:
    """Names each such file, where the Markdown links to it."""
    return re.sub(r"\[([^\]]+)\]\(\.\./([^)#]+)[^)]*\)", r"\1 (`\2`)", markdown)
