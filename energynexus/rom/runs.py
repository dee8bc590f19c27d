"""Runs of a field, from arrays or files. A run is one trajectory, shaped (time, *field)."""

from collections.abc import Sequence
from pathlib import Path
from zipfile import BadZipFile
from zlib import error as ZlibError

import numpy as np

from energynexus.arrays import Floats
from energynexus.errors import InputError, did_you_mean

Runs = Floats | Sequence[Floats]


def as_runs(data: Runs, field_shape: tuple[int, ...] | None = None, names: Sequence[str] = ()) -> list[Floats]:
    """Check (runs, time, *field), a list of (time, *field), or a single (time, cells), and return a list.

    Where the `field_shape` is known, a single run may have a field of several axes.
    """
    if not isinstance(data, Sequence):
        array = np.asarray(data)
        is_stack = array.ndim > 2 and array.shape[1:] != field_shape
        data = list(array) if is_stack else [array]
    if not data:
        raise InputError("There are no runs. Expected an array shaped (runs, time, cells).")
    runs: list[Floats] = []
    for name, run in zip(names or [f"Run {number}" for number in range(len(data))], data, strict=True):
        runs.append(_checked(np.asarray(run), name))
        expected = field_shape or runs[0].shape[1:]
        if runs[-1].shape[1:] != expected:
            source = "the model was fitted on" if field_shape else "the first run has"
            raise InputError(
                f"{name} has states of shape {runs[-1].shape[1:]}, but {source} {expected}. "
                "Put time on the first axis of each run, and give all runs the same grid."
            )
    return runs


def read_runs(
    paths: Sequence[str | Path], *, key: str | None = None, field_axes: int | None = None
) -> dict[str, Floats]:
    """Read runs from `.npy` and `.npz` files.

    An `.npz` of several arrays holds a run in each, and those with one axis, such as times, are skipped. A lone array
    is (runs, time, *field), or (time, cells) if it has two axes.

    Args:
        paths: The files.
        key: The one array to read from each `.npz`.
        field_axes: The number of axes in one state, for layouts that these rules would get wrong.

    Returns:
        The runs by name, each (time, *field).

    Raises:
        InputError: A file cannot be read or lacks `key`, or the runs have gaps or differ in their grid.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     np.save(f"{folder}/heat.npy", np.ones((2, 50, 8)))
        ...     {name: run.shape for name, run in read_runs([f"{folder}/heat.npy"]).items()}
        {'heat.npy[0]': (50, 8), 'heat.npy[1]': (50, 8)}
    """
    runs: dict[str, Floats] = {}
    for path in map(Path, paths):
        label = path.name if sum(Path(other).name == path.name for other in paths) == 1 else str(path)
        arrays = _read_arrays(path, key)
        for name, array in arrays.items():
            name = f"{label}:{name}" if len(arrays) > 1 else label
            axes = field_axes or (array.ndim - 1 if len(arrays) > 1 else max(1, array.ndim - 2))
            if array.ndim == axes + 2:
                runs |= {f"{name}[{number}]": run for number, run in enumerate(array)}
            elif array.ndim == axes + 1:
                runs[name] = array
            else:
                raise InputError(
                    f"{name} has shape {array.shape}. With {axes}-dimensional states, expected {axes + 1} axes "
                    f"(time first) or {axes + 2} (runs, then time)."
                )
    return dict(zip(runs, as_runs(list(runs.values()), names=list(runs)), strict=True))


def _read_arrays(path: Path, key: str | None) -> dict[str, np.ndarray]:
    try:
        with path.open("rb") as file:
            content = np.load(file, allow_pickle=False)
            if isinstance(content, np.ndarray):
                return {path.stem: content}
            names = list(content)
            arrays = {name: np.asarray(content[name]) for name in names if key in (None, name)}
    except OSError as error:
        raise InputError(f"Could not read {path}: {error.strerror or error}. Name an .npy or .npz file.") from error
    except (ValueError, EOFError, BadZipFile, ZlibError) as error:
        raise InputError(
            f"{path} is not a whole .npy or .npz file of numbers. Write it with numpy.save, or with "
            "numpy.savez(path, *runs) if the runs differ in length. Pickled objects are never read."
        ) from error
    if key and not arrays:
        raise InputError(f'{path} has no array "{key}".{did_you_mean(key, names)} Arrays: {", ".join(names)}.')
    if fields := {name: array for name, array in arrays.items() if array.ndim > 1}:
        return fields
    raise InputError(f"{path} has no array with two or more axes. Expected (time, cells) or (runs, time, cells).")


def _checked(run: np.ndarray, name: str) -> Floats:
    if run.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {run.dtype} values. Expected real numbers.")
    if run.ndim < 2 or not run.size:
        raise InputError(f"{name} has shape {run.shape}. Expected at least one state, shaped (time, cells).")
    if not np.isfinite(run).all():
        places = np.argwhere(~np.isfinite(run))
        step, *cell = places[0].tolist()
        raise InputError(
            f"{name} has {len(places)} NaN or infinite value(s), the first at step {step}, cell {cell}. "
            "Fill the gaps, or split the run at them."
        )
    return run if run.dtype in (np.float32, np.float64) else run.astype(float)
