"""What makes the manual: its two generated pages, and its links for MkDocs."""
