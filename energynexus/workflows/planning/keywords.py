"""The keywords of `compare`, `train` and `tune`: their signature and help, and reading them with a job file."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from energynexus.data.option import Option, options_of
from energynexus.data.options import InputOptions
from energynexus.errors import InputError, did_you_mean
from energynexus.reading import Source
from energynexus.workflows.planning.job_file import read_job
from energynexus.workflows.planning.request import Request

Command = TypeVar("Command", bound=Callable[..., Any])


def with_request_keywords(command: Command) -> Command:
    """Show the command's options in its signature, and in its docstring in the place of `**options`."""
    own, options = inspect.signature(command), options_of(Request, command.__name__)
    *parameters, rest = own.parameters.values()
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=one.default) for name, one in options.items()
    ]
    signature = own.replace(parameters=[*parameters, *added, rest.replace(name="input_options")])
    command.__signature__ = signature  # type: ignore[attr-defined]
    lines = "\n".join(_described(name, one) for name, one in (options | options_of(InputOptions)).items())
    command.__doc__ = re.sub(r" +\*\*options:.*", lambda _: lines, command.__doc__ or "")
    return command


def read_keywords(command: str, data: Source | None, given: Mapping[str, Any]) -> tuple[Source, InputOptions, Request]:
    """A keyword overrides the job file. What a job file holds for other commands is left aside."""
    options, inputs = options_of(Request, command), InputOptions.names()
    for name in given.keys() - {*options, *inputs, "categories"}:
        known = [*options, *inputs]
        raise InputError(f'There is no option "{name}".{did_you_mean(name, known)} Options: {", ".join(known)}.')
    job = {} if given.get("job") is None else read_job(given["job"])
    if "model" in job:
        job.setdefault("models", job["model"])
    values = job | {name: value for name, value in {"data": data, **given}.items() if value is not None}
    if "data" not in values:
        raise InputError(f"{command} needs DATA: name a file, or a job file with the key data.")
    request = Request(**{name: values.get(name, one.default) for name, one in options.items()})
    if "model" in options and request.model is None:
        raise InputError(f"{command} needs --model, such as combination or periodic_ridge.")
    return values["data"], InputOptions.from_keywords(**{name: values.get(name) for name in inputs}), request


def _described(name: str, option: Option) -> str:
    text = re.sub(r"--([a-z-]+)", lambda found: f"`{found[1].replace('-', '_')}`", option.text)
    several = " One or a list." * (getattr(option.kind, "__origin__", None) is list)
    return textwrap.fill(f"{name}: {text}{several}", 116, initial_indent=" " * 8, subsequent_indent=" " * 12)
