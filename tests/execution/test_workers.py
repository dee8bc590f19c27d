"""What reaches a local worker, and what comes back."""

import os
import runpy
import subprocess
import sys
import threading
import time
from contextlib import closing
from functools import partial

import psutil
import pytest

from energynexus.execution.workers import Failure, LocalWorkers, open_workers

SCRIPT = """
from energynexus.execution.workers import open_workers

class Scaled:
    def __init__(self, change):
        self.change = change

    def fit(self):
        self.value_ = self.change(FACTOR)
        return self

with open_workers(1) as workers:
    for FACTOR in (2, 3):
        model = Scaled(lambda value: 10 * value)
        ((_, fitted),) = workers.run([("mine", model.fit)])
        print(fitted.value_, type(fitted) is Scaled, fitted.change is model.change, hasattr(model, "value_"))
"""
PRINTED = "20 True True False\n30 True True False\n"


@pytest.fixture(scope="module")
def outcome():
    with open_workers(1) as workers:
        yield lambda work: dict(workers.run([("task", work)]))["task"]


def test_a_class_and_a_lambda_of_the_main_script_go_and_come_back_as_themselves():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=120, check=False)
    assert done.stdout == PRINTED, done.stderr


def test_so_do_those_of_a_module_that_cannot_be_imported(tmp_path, capsys):
    (tmp_path / "script.py").write_text(SCRIPT)
    runpy.run_path(str(tmp_path / "script.py"))
    assert capsys.readouterr().out == PRINTED


IN_A_POOL = """
import multiprocessing, os
from energynexus.execution.workers import open_workers

def job():
    with open_workers(1) as workers:
        ((_, parent),) = workers.run([("mine", os.getppid)])
    return parent == os.getpid(), multiprocessing.current_process().daemon

if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        print(pool.apply(job))
"""


def test_workers_can_be_opened_in_a_worker_of_the_users_own_pool(tmp_path):
    (script := tmp_path / "script.py").write_text(IN_A_POOL)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120, check=False)
    assert done.stdout == "(True, True)\n", done.stderr


class Unreadable:
    def __reduce__(self):
        return int, ("not a number",)


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (partial(id, threading.Lock()), "cannot be sent to a worker"),
        (partial(id, Unreadable()), "cannot be rebuilt in a worker"),
        (threading.Lock, "cannot be sent back"),
        (Unreadable, "cannot be sent back"),
    ],
)
def test_what_cannot_travel_fails_alone_and_says_so(outcome, work, words):
    failure = outcome(work)
    assert isinstance(failure, Failure) and words in failure.cause
    assert outcome(partial(abs, -1)) == 1


class SettingOnArrival:
    def __reduce__(self):
        return os.getenv, ("TF_FORCE_GPU_ALLOW_GROWTH",)


@pytest.mark.parametrize(("chosen", "expected"), [(None, "true"), ("false", "false")])
def test_tensorflow_is_told_to_share_the_gpu_before_a_model_is_unpacked(new_workers, monkeypatch, chosen, expected):
    monkeypatch.delenv("TF_FORCE_GPU_ALLOW_GROWTH", raising=False)
    if chosen:
        monkeypatch.setenv("TF_FORCE_GPU_ALLOW_GROWTH", chosen)
    with open_workers(1) as workers:
        assert dict(workers.run([("seen", partial(str, SettingOnArrival()))])) == {"seen": expected}


def test_results_leave_no_file_behind_and_arrive_even_where_none_can_be_written(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with open_workers(1) as workers:
        assert dict(workers.run([("in a file", lambda: 7)])) == {"in a file": 7}
        (folder,) = tmp_path.glob("energynexus-*")
        folder.rmdir()  # It must be empty for that.
        assert dict(workers.run([("without one", lambda: 8)])) == {"without one": 8}


def test_ctrl_c_while_a_task_is_handed_over_still_ends_its_worker():
    def interrupt(frame, event, result):
        if event == "return" and frame.f_code.co_name == "submit":
            raise KeyboardInterrupt

    workers = LocalWorkers(1)
    ((_, worker),) = workers.run([("pid", os.getpid)])
    with pytest.raises(KeyboardInterrupt), closing(workers):
        sys.setprofile(interrupt)  # Python removes it once it raises.
        list(workers.run([("long", partial(time.sleep, 60))]))
    assert not psutil.pid_exists(worker)
