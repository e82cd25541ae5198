"""The files that `humbench init` writes, for the rig of the building guide."""
