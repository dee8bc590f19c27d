"""Worker processes that outlive one call. A new one takes 3 s to import its libraries, or 9 s with TensorFlow."""

from typing import ClassVar

import pytest

from energynexus.execution import workers
from energynexus.execution.workers import LocalWorkers


class KeptWorkers(LocalWorkers):
    """Real worker processes, of which the idle ones are left running for the next `open_workers`."""

    kept: ClassVar[list] = []

    def __init__(self, jobs):
        super().__init__(jobs)
        self._idle = self.kept

    def stop_idle(self):
        pass

    def close(self):
        self._idle = []
        super().close()


@pytest.fixture(scope="session", autouse=True)
def kept_workers():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers, "LocalWorkers", KeptWorkers)
        yield
    LocalWorkers.stop_idle(KeptWorkers(1))


@pytest.fixture
def new_workers(monkeypatch):
    """Start and stop workers as the product does, for a test of how they start or stop."""
    monkeypatch.setattr(workers, "LocalWorkers", LocalWorkers)
