"""Job files: a command's keywords as YAML, with paths relative to the file."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from energynexus.data.option import options_of
from energynexus.data.options import InputOptions
from energynexus.errors import InputError, did_you_mean
from energynexus.workflows.planning.request import Request

PATHS = ("data", "config", "out")
KINDS = {"data": Path} | {
    name: one.kind for name, one in (options_of(InputOptions) | options_of(Request)).items() if name != "job"
}
_PLAIN_KINDS: dict[Any, tuple[Any, str]] = {
    bool: (bool, "true or false"),
    int: (int, "a whole number"),
    float: (int | float, "a number"),
}


class _JobLoader(yaml.SafeLoader):
    """Plain YAML would read the time 10:00 as 600, and Norway's code NO as false."""


_KEPT_AS_TEXT = (
    "tag:yaml.org,2002:bool",
    "tag:yaml.org,2002:int",
    "tag:yaml.org,2002:float",
    "tag:yaml.org,2002:timestamp",
)
_JobLoader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag not in _KEPT_AS_TEXT]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
for _kind, _pattern in {
    "bool": "true|True|false|False",
    "int": r"-?(0|[1-9]\d*)",
    "float": r"-?(\d+\.\d*|\.\d+|\d+(?=e))(e[-+]?\d+)?",
}.items():
    _JobLoader.add_implicit_resolver(f"tag:yaml.org,2002:{_kind}", re.compile(f"^({_pattern})$"), None)


def read_job(path: str | Path) -> dict[str, Any]:
    """The keywords in a job file, for any command."""
    path = Path(path)
    try:
        job = yaml.load(path.read_bytes(), _JobLoader)
    except OSError as error:
        raise InputError(f"Cannot read the job file {path}: {error.strerror}.") from error
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from error
    if not isinstance(job, dict):
        raise InputError(f'{path} must hold "name: value" lines, such as "target: demand_mw".')
    for key, value in job.items():
        if key not in KINDS:
            hint = did_you_mean(str(key), KINDS)
            raise InputError(f'{path} has the unknown key "{key}".{hint} Keys: {", ".join(KINDS)}.')
        types, expected = _PLAIN_KINDS.get(KINDS[key], (object, ""))
        if value is not None and not isinstance(value, types):
            raise InputError(f'{path}: {key} is {expected}. Received "{value}".')
    return {key: _beside(path, value) if key in PATHS else value for key, value in job.items() if value is not None}


def write_job(job: Mapping[str, Any], path: Path, folder: Path) -> None:
    """Write keywords to `path`, for a file that will lie in `folder`."""
    if files := job.get("data"):
        job = {**job, "data": [Path(os.path.relpath(Path(file).resolve(), folder)).as_posix() for file in files]}
    path.write_text(yaml.safe_dump(dict(job), sort_keys=False, allow_unicode=True), encoding="utf-8")


def _beside(job: Path, value: Any) -> Any:
    if isinstance(value, list):
        return [_beside(job, item) for item in value]
    return job.parent / Path(value).expanduser() if isinstance(value, str) else value
