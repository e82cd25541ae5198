"""The one source of the two rigs. `python dev.py hardware` makes everything else from it."""
