"""Job files: a command's keywords as YAML, with paths relative to the file."""

import os
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any
from urllib.parse import quote

import yaml

from energynexus.data.option import options_of
from energynexus.data.options import InputOptions
from energynexus.errors import InputError, did_you_mean
from energynexus.storage.database import public_url
from energynexus.workflows.planning.request import Request

PATHS = ("data", "config", "out", "archive")
PASSWORD_VARIABLE = "${DATABASE_PASSWORD}"
_DECLARED = {name: one.kind for name, one in (options_of(InputOptions) | options_of(Request)).items() if name != "job"}
_FOR_RUN = {"update_every": str, "retrain_every": str, "archive": str, "strict": bool, "weather": dict}
KINDS = {"data": Path} | _DECLARED | _FOR_RUN
_VARIABLE = re.compile(r"\$(\$?)\{(\w+)\}")
_PLAIN_KINDS: dict[Any, tuple[Any, str]] = {
    bool: (bool, "true or false"),
    int: (int, "a whole number"),
    float: (int | float, "a number"),
    dict: (dict, 'a set of keys, such as {at: "52.52,13.41"}'),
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
    """The keywords in a job file, for any command, with each `${NAME}` taken from the environment."""
    path, job = Path(path), dict[str, Any]()
    for key, written in require_keys(_parsed(path), KINDS, str(path)).items():
        value = _expanded(written, path)
        types, expected = _PLAIN_KINDS.get(KINDS[key], (object, ""))
        if expected and isinstance(value, str) and value != written and re.fullmatch(r"-?[\w.]+", value):
            value = yaml.load(value, _JobLoader)
        if value is not None and not isinstance(value, types):
            raise InputError(f'{path}: {key} is {expected}. Received "{written}".')
        if key == "data" and isinstance(value, dict):
            if len(require_keys(value, ("url", "query"), f"{path}: data")) < 2:
                raise InputError(f"{path}: data in a database needs both a url and a query.")
            job |= {"data": _beside(path, value["url"]), "query": value["query"]}
        elif value is not None:
            job[key] = _beside(path, value) if key in PATHS else value
    return job


def require_keys(given: dict[str, Any], known: Collection[str], where: str) -> dict[str, Any]:
    for key in given:
        if key not in known:
            hint = did_you_mean(str(key), known)
            raise InputError(f'{where} has the unknown key "{key}".{hint} Keys: {", ".join(known)}.')
    return given


def write_job(job: dict[str, Any], path: Path, folder: Path) -> None:
    """Write keywords to `path`, for a file that will lie in `folder`. A password is left to the environment."""
    data, job = job.get("data"), _escaped(job)
    if isinstance(data, str):
        job["data"] = {"url": public_url(_in_folder(data, Path.cwd()), PASSWORD_VARIABLE), "query": job.pop("query")}
    elif data:
        job["data"] = _escaped([Path(os.path.relpath(Path(file).resolve(), folder)).as_posix() for file in data])
    path.write_text(yaml.safe_dump(job, sort_keys=False, allow_unicode=True), encoding="utf-8")


def _parsed(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:  # From a stream, an error does not quote its line, which may have a password.
            job = yaml.load(file, _JobLoader)
    except OSError as error:
        raise InputError(f"Cannot read the job file {path}: {error.strerror}.") from error
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from error
    if not isinstance(job, dict):
        raise InputError(f'{path} must hold "name: value" lines, such as "target: demand_mw".')
    return job


def _expanded(value: Any, path: Path) -> Any:
    def variable(found: re.Match[str]) -> str:
        literal, name = found.groups()
        if literal:
            return found[0][1:]
        if name not in os.environ:
            raise InputError(f"{path} reads the environment variable {name}, which is not set.")
        is_password = (
            re.search(r"://[^:/]*:$", found.string[: found.start()]) and found.string[found.end() :][:1] == "@"
        )
        return quote(os.environ[name], safe="") if is_password else os.environ[name]

    return _each_text(value, lambda text: _VARIABLE.sub(variable, text))


def _escaped(value: Any) -> Any:
    return _each_text(value, lambda text: _VARIABLE.sub(lambda found: f"${found[0]}", text))


def _beside(job: Path, value: Any) -> Any:
    if isinstance(value, list):
        return [_beside(job, item) for item in value]
    if not isinstance(value, str):
        return value
    return _in_folder(value, job.parent) if "://" in value else job.parent / Path(value).expanduser()


def _in_folder(url: str, folder: Path) -> str:
    """The URL of an SQLite file, with a relative path taken from the folder. Any other URL is left as it is."""
    relative = re.fullmatch(r"(sqlite(?:\+\w+)?:///)(?!/|file:|:memory:|\w:)(.+)", url)
    return f"{relative[1]}{quote(folder.resolve().as_posix(), safe='/:')}/{relative[2]}" if relative else url


def _each_text(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {key: _each_text(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_each_text(item, change) for item in value]
    return change(value) if isinstance(value, str) else value
