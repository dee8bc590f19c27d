"""Real processes that run a job at once, or are killed in the middle of it."""

import signal

import pytest

from energynexus import run
from tests.workflows.service.jobs import champion, stored, write_job

# Sends itself SIGKILL as soon as one call has returned.
KILLED_AFTER = """
import os, pkgutil, signal, sys
import energynexus

job, at, owner, name, calls = sys.argv[1:]
owner, left = pkgutil.resolve_name(f"energynexus.{owner}"), int(calls)
real = getattr(owner, name)

def fatal(*arguments, **keywords):
    global left
    result, left = real(*arguments, **keywords), left - 1
    return result if left else os.kill(os.getpid(), signal.SIGKILL)

setattr(owner, name, fatal)
energynexus.run(job, at=at)
"""


def test_two_first_runs_at_once_train_one_model_and_store_one_set_of_rows(start, tmp_path):
    job = write_job(tmp_path)
    processes = [start("run", job, "--at", "2023-03-01 11:00") for _ in range(2)]
    runs = [process.wait() for process in processes]
    assert [done.returncode for done in runs] == [0, 0]
    assert sorted("Trained" in done.stdout for done in runs) == [False, True]
    assert len(stored(job)) == 24 and len(stored(job, "models")) == champion(job) == 1


@pytest.mark.parametrize(
    "place",
    [
        ("trained.folder:ModelWriter", "add", 1),  # The updated model is half saved.
        ("workflows.run.history:ModelHistory", "propose", 1),  # It is registered, and the alias has not moved.
        ("tracking.aliases:Registry", "set_champion", 1),  # The alias has moved, and the archive does not know.
        ("workflows.run.archive:ArchiveWriter", "replace", 4),  # The forecasts are written and not committed.
    ],
    ids=lambda place: place[1],
)
def test_a_kill_loses_nothing_and_the_next_run_finishes_the_work(place, start, tmp_path):
    job, at = write_job(tmp_path, update_every="1D"), "2023-03-02 11:00"
    run(job, at="2023-03-01 11:00")
    before = stored(job)
    killed = start(job, at, *place, script=KILLED_AFTER).wait()
    assert killed.returncode == -signal.SIGKILL
    assert stored(job).equals(before) and len(stored(job, "runs")) == 1

    rows = run(job, at=at)
    assert not rows.attrs["failures"] and len(stored(job)) == 48
    assert stored(job, "models")["event"].tolist() == ["trained", "updated"]
    assert rows["model_version"][0] == champion(job) > 1
    assert [path.name for path in tmp_path.glob(".*.run/models/*")] == [str(champion(job))]
