"""Flags made from the declared options, and help that lists them by topic."""

import functools
import inspect
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from energynexus.data.option import FIRST, GROUPS, Option, options_of
from energynexus.data.option import flag as spelled
from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.workflows.planning.request import Request

DATA_HELP = "CSV, Excel, Parquet or JSON files, a folder of Parquet files, or a database URL with --query."
# Text, because a Path would drop a slash from a URL.
Data = Annotated[list[str], typer.Argument(metavar="DATA...", help=DATA_HELP, show_default=False)]


def flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def declared(name: str, option: Option) -> Any:
    """The annotation that shows Typer a declared option."""
    text = option.text + " Repeatable." * (getattr(option.kind, "__origin__", None) is list)
    found = typer.Option(spelled(name), metavar=option.metavar or None, help=text, rich_help_panel=option.group)
    return Annotated[option.kind if option.default not in (None, ()) else option.kind | None, found]


def with_input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show a command's parameter `options: InputOptions` to Typer as one flag for each input option."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        options = InputOptions.from_keywords(**{name: arguments.pop(name) for name in InputOptions.names()})
        command(options=options, **arguments)

    own = inspect.signature(command, eval_str=True).parameters
    return _taking(with_flags, [one for name, one in own.items() if name != "options"], options_of(InputOptions))


def with_request_options(command: Callable[[dict[str, Any]], None]) -> Callable[..., None]:
    """Give a command all of its options as flags. It gets those that were typed, and always `data` and `out`."""

    @functools.wraps(command)
    def with_flags(context: typer.Context, **arguments: Any) -> None:
        sources = {name: context.get_parameter_source(name) for name in arguments}
        typed = {name: arguments[name] for name, source in sources.items() if source and source.name != "DEFAULT"}
        job = _job(typed.get("job"))
        keywords = {"out": job.get("out")} | typed | {"data": arguments["data"] or job.get("data")}
        if keywords["out"] is None:
            raise InputError(f"{command.__name__} needs --out, the place to write to.")
        command(keywords)

    data = Annotated[list[str] | None, typer.Argument(metavar="DATA...", help=DATA_HELP, show_default=False)]
    own = [
        inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context),
        inspect.Parameter("data", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=data),
    ]
    inputs = options_of(InputOptions)
    return _taking(with_flags, own, {"target": inputs["target"]} | options_of(Request, command.__name__) | inputs)


class GroupedHelp(TyperCommand):
    """Lists the flags by topic, with those that a first run needs on top."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = defaultdict(list)
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                group = getattr(parameter, "rich_help_panel", None) or FIRST
                sections["Arguments" if parameter.param_type_name == "argument" else group].append(record)
        for title in filter(sections.__contains__, ["Arguments", *GROUPS]):
            with formatter.section(title):
                formatter.write_dl(sections[title])


def _job(file: Path | None) -> dict[str, Any]:
    if file is None:
        return {}
    from energynexus.workflows.planning.job_file import read_job

    return read_job(file)


def _taking(
    function: Callable[..., None], own: list[inspect.Parameter], options: Mapping[str, Option]
) -> Callable[..., None]:
    by_keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [parameter.replace(kind=by_keyword) for parameter in own]
    for name, option in options.items():
        default = None if option.default == () else option.default
        parameters.append(inspect.Parameter(name, by_keyword, default=default, annotation=declared(name, option)))
    function.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return function
