"""Which tests need a network namespace of their own, or a pseudo-terminal."""

import os
import socket
import sys

import pytest

PSEUDO_TERMINAL = pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")


def has_only_loopback():
    """Only Linux has network namespaces, so no other system is asked."""
    return sys.platform == "linux" and [name for _, name in socket.if_nameindex()] == ["lo"]


def needs(source):
    """The marks of a test of this driver against its twin."""
    return {"lsl": [pytest.mark.lsl], "brainflow": [PSEUDO_TERMINAL]}.get(source, [])
