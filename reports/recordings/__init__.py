"""Views of a recording."""
