"""Writes the two references again, and builds the manual into `site/`."""

import subprocess
import sys

from manual.reference import pages

for path, text in pages().items():
    path.write_text(text, encoding="utf-8", newline="\n")
sys.exit(subprocess.call([sys.executable, "-m", "mkdocs", "build", "--strict"]))
