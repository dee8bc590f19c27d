"""Pickling a task for another process and its result for the way back, with the user's own classes and functions."""

import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from io import BytesIO
from types import FunctionType
from typing import IO, Any

import cloudpickle


class SerializedTask:
    """A pickled task. Its result refers to the sender's classes and functions by pickle's persistent ids.

    Pickling them by value would overwrite the methods of a class defined in a notebook, and those would then miss
    later changes to the notebook's globals.
    """

    def __init__(self, work: Callable[[], Any]) -> None:
        with ExitStack() as undo:
            pickler = _TaskPickler(stream := BytesIO(), undo)
            pickler.dump(work)
            self._code = list(pickler.code)
            pickler.dump(self._code)
        self.content = stream.getvalue()

    def load_result(self, stream: IO[bytes]) -> Any:
        return _ResultUnpickler(stream, self._code).load()


def load_task(content: bytes) -> tuple[Callable[[], Any], Callable[[Any, IO[bytes]], None]]:
    """Return the task's function, and a function that pickles its result into a stream."""
    unpickler = pickle.Unpickler(BytesIO(content))
    work, code = unpickler.load(), unpickler.load()
    return work, lambda result, stream: _ResultPickler(stream, code).dump(result)


class _TaskPickler(cloudpickle.Pickler):
    """Cloudpickle sends lambdas and `__main__` by value. This does so too for modules that a worker cannot import."""

    def __init__(self, stream: BytesIO, undo: ExitStack) -> None:
        super().__init__(stream)
        self.code: list[Any] = []
        self._undo = undo

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, type | FunctionType):
            self.code.append(item)
            module = sys.modules.get(item.__module__)
            by_value = cloudpickle.list_registry_pickle_by_value()
            if module and module.__name__ not in by_value and not _importable(module.__name__.partition(".")[0]):
                cloudpickle.register_pickle_by_value(module)
                self._undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return super().reducer_override(item)


class _ResultPickler(cloudpickle.Pickler):
    def __init__(self, stream: IO[bytes], code: list[Any]) -> None:
        super().__init__(stream)
        self._numbers = {id(item): number for number, item in enumerate(code)}

    def persistent_id(self, item: Any) -> int | None:
        return self._numbers.get(id(item))


class _ResultUnpickler(pickle.Unpickler):
    def __init__(self, stream: IO[bytes], code: list[Any]) -> None:
        super().__init__(stream)
        self._code = code

    def persistent_load(self, number: int) -> Any:
        return self._code[number]


@cache
def _importable(package: str) -> bool:
    return any(finder.find_spec(package, None) for finder in sys.meta_path)
