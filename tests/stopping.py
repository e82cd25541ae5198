"""Stops a process as its user would: by a signal, or on Windows by Ctrl-C in its console."""

import os
import signal
import subprocess
import sys
import time

import pytest

# For Popen. Ctrl-C reaches every process of a console, so the tests must not share theirs.
OWN_CONSOLE = getattr(subprocess, "CREATE_NO_WINDOW", 0)
POSIX_SIGNAL = pytest.mark.skipif(os.name == "nt", reason="Windows cannot send this signal")

_PRESS_CTRL_C = """
import ctypes, sys
windows = ctypes.windll.kernel32
windows.FreeConsole()
assert windows.AttachConsole(int(sys.argv[1]))
assert windows.SetConsoleCtrlHandler(None, True)
for _ in range(int(sys.argv[2])):
    assert windows.GenerateConsoleCtrlEvent(0, 0)
    windows.Sleep(5)
"""


def stop(process, name="SIGTERM", times=1):
    """On Windows, SIGKILL ends the process, and any other name stands for Ctrl-C."""
    if name == "SIGKILL":
        process.kill()
    elif os.name == "nt":
        command = [sys.executable, "-S", "-c", _PRESS_CTRL_C, str(process.pid), str(times)]
        subprocess.run(command, check=True)
    else:
        for _ in range(times):
            process.send_signal(getattr(signal, name))
            time.sleep(0.005)
