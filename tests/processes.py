"""Processes that are forked from one which has imported the libraries. A new interpreter takes 6 s to do that."""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
from multiprocessing import forkserver
from pathlib import Path

import pytest

from tests.services import kill_tree

TIMEOUT = 600
MAIN = "from energynexus.cli.app import main; main()"
PRELOADED = [
    "energynexus.workflows.compare.run",
    "energynexus.workflows.run.run",
    "mlflow.pyfunc",
    "mlflow.store.model_registry.sqlalchemy_store",
    "mlflow.store.tracking.sqlalchemy_store",
    "pytest",
]


class ForkedProcess(multiprocessing.context.ForkServerProcess):
    """Runs a script as `python -c` would, in a process group of its own, and writes its output into `folder`."""

    def __init__(self, script, arguments, cwd, folder):
        super().__init__()
        self.script, self.arguments, self.cwd = script, list(map(str, arguments)), Path(cwd).resolve()
        self.environment, self.outputs = dict(os.environ), [folder / "stdout", folder / "stderr"]
        for path in self.outputs:
            path.touch()

    def run(self):
        gc.freeze()
        os.setsid()
        signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job would ignore Ctrl-C.
        os.chdir(self.cwd)
        os.environ.clear()
        os.environ.update(self.environment)
        for descriptor, path in enumerate(self.outputs, 1):
            os.dup2(os.open(path, os.O_WRONLY), descriptor)
        sys.argv = ["-c", *self.arguments]
        exec(self.script, {"__name__": "__main__"})

    def stderr_so_far(self):
        return self.outputs[1].read_text()

    def wait(self, seconds=TIMEOUT):
        self.join(seconds)
        assert self.exitcode is not None, "waited too long"
        return subprocess.CompletedProcess(self.arguments, self.exitcode, *(path.read_text() for path in self.outputs))


@pytest.fixture(scope="session")
def start(tracking_uri, tmp_path_factory):
    """Start `energynexus ...`, or a script with these arguments, as a `ForkedProcess`."""
    forkserver.set_forkserver_preload(PRELOADED)
    forkserver.ensure_running()
    started = []

    def start(*arguments, script=MAIN, cwd="."):
        started.append(process := ForkedProcess(script, arguments, cwd, tmp_path_factory.mktemp("output")))
        process.start()
        return process

    yield start
    for process in started:
        if process.is_alive():
            kill_tree(process.pid)


@pytest.fixture(scope="session")
def command(start):
    """Run `energynexus ...` in a process of its own. With options of `subprocess.run`, it is a new interpreter."""

    def run(*arguments, cwd=".", **options):
        if not options:
            return start(*arguments, cwd=cwd).wait()
        line = [sys.executable, "-m", "energynexus", *map(str, arguments)]
        return subprocess.run(line, cwd=cwd, capture_output=True, text=True, timeout=TIMEOUT, check=False, **options)

    return run
