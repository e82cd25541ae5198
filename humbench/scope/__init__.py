"""The live view: the page, its server, and the loop that reads the bench for it."""
