"""Starts `python -m MODULE` by forking a process that has imported the big modules already.

Importing them is most of a short run, and the tests make hundreds. Each still gets a process of its
own. Tests of what is imported when, and of the wheel, start Python in the usual way.
"""

import atexit
import gc
import importlib
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path

LIBRARIES = """
    numpy numpy.random numpy.fft scipy.signal scipy.stats scipy.optimize scipy.linalg pywt
    pydantic pydantic.main pydantic.fields typer rich.console rich.table rich.progress jinja2
    matplotlib.figure matplotlib.backends.backend_svg pytest allure_commons filelock tomlkit
    pyvisa pyvisa_py serial grpc nidaqmx nidaqmx.system nidaqmx._grpc_interpreter
    sqlalchemy alembic.command
    humbench.cli humbench.commands.executing humbench._api humbench_fixtures.hardware.context
    humbench_reports.run.junit humbench_reports.run.progress humbench_reports.run.summary
    humbench_reports.run.html
    humbench_sim.servers.lab humbench_instruments.drivers.ni_daq humbench_instruments.drivers.numato
    humbench_instruments.drivers.keysight_33500 humbench_fixtures.hardware.shared_captures
    grpc._channel grpc._interceptor pdb pydantic.type_adapter
""".split()  # noqa: SIM905
_MOST_BYTES = 1 << 20


class Process:
    """As much of `subprocess.Popen` as the tests and the virtual lab use."""

    def __init__(self, address, command, *, env, stdin, stdout, stderr, cwd=None, **options):
        theirs = []
        self.stdin = self.stdout = None
        for name, stream in (("stdin", stdin), ("stdout", stdout), ("stderr", stderr)):
            if stream is subprocess.PIPE:
                read, write = os.pipe()
                ours, other = (write, read) if name == "stdin" else (read, write)
                setattr(self, name, os.fdopen(ours, "wb" if name == "stdin" else "rb"))
                theirs.append(other)
            else:
                theirs.append(os.dup(stream.fileno()))
        asked = {
            "argv": command[command.index("-m") + 1 :],
            "cwd": str(cwd or Path.cwd()),
            "env": env,
        }
        with socket.socket(socket.AF_UNIX) as link:
            link.connect(address)
            socket.send_fds(link, [b"?"], theirs)
            link.sendall(json.dumps(asked).encode() + b"\n")
            self._said = link.makefile("rb", buffering=0)
        for descriptor in theirs:
            os.close(descriptor)
        self.pid, self.returncode = int(self._said.readline()), None

    def kill(self):
        with suppress(ProcessLookupError):
            os.kill(self.pid, signal.SIGKILL)

    def wait(self, timeout=None):
        if self.returncode is None:
            with self._said:
                if not select.select([self._said], [], [], timeout)[0]:
                    self.kill()
                self.returncode = int(self._said.readline())
        return self.returncode


@contextmanager
def server(env):
    """Its address. It ends when its standard input closes."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # A socket's path must be short.
        address = f"{folder}/warm"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-P", __file__, address], env=env, **pipes) as warm:
            assert warm.stdout.readline(), "the libraries could not be imported"
            yield address


def _serve(address):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with warnings.catch_warnings(action="ignore"):
        for name in LIBRARIES:
            importlib.import_module(name)
    _read_what_never_changes()
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen()
        print(flush=True)
        while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
            with listener.accept()[0] as link:
                if os.fork() == 0:
                    listener.close()
                    _watch(address, link)


def _read_what_never_changes():
    from humbench_core.config import plan
    from humbench_reports.templating import _ENVIRONMENT

    for path in plan.LIMIT_FILES.values():
        plan._built_in_limits(path)
    for name in _ENVIRONMENT.list_templates():
        _ENVIRONMENT.get_template(name)


def _watch(address, link):
    """Tell the client the new process's id, and then its exit status."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    streams = socket.recv_fds(link, 1, 3)[1]
    with link.makefile("rb") as said:
        asked = json.loads(said.readline(_MOST_BYTES))
    if (pid := os.fork()) == 0:
        link.close()
        for number, descriptor in enumerate(streams):
            os.dup2(descriptor, number)
    for descriptor in streams:
        os.close(descriptor)
    if pid == 0:
        os._exit(_become(address, **asked))
    with suppress(OSError):
        link.sendall(b"%d\n" % pid)
        link.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    os._exit(0)


def _become(address, argv, cwd, env):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv, tempfile.tempdir, popen = argv, None, subprocess.Popen

    class Popen(popen):
        def __new__(cls, command, *more, **options):
            if list(command)[1:] == ["-P", "-m", "humbench_sim"]:
                return Process(address, command, **options)
            return popen(command, *more, **options)

    subprocess.Popen, status = Popen, 0
    try:
        runpy.run_module(argv[0], run_name="__main__", alter_sys=True)
    except SystemExit as end:
        status = end.code or 0
    except BaseException:
        traceback.print_exc()
        status = 1
    threading._shutdown()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    return status


def run(address, arguments, folder, env, timeout_s):
    """The exit status, standard output and standard error."""
    with (
        Path(os.devnull).open("rb") as stdin,
        tempfile.TemporaryFile("w+", encoding="utf-8") as stdout,
        tempfile.TemporaryFile("w+", encoding="utf-8") as stderr,
    ):
        streams = {"stdin": stdin, "stdout": stdout, "stderr": stderr}
        status = Process(address, arguments, cwd=folder, env=env, **streams).wait(timeout_s)
        stdout.seek(0)
        stderr.seek(0)
        return status, stdout.read(), stderr.read()


if __name__ == "__main__":
    _serve(sys.argv[1])
