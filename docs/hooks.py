"""What MkDocs needs to write the reference from the code: the command line, the job keys and the docstrings."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import griffe
from mkdocs.exceptions import PluginError
from typer.main import get_command

from energynexus.cli.app import app
from energynexus.data.option import GROUPS, flag, options_of
from energynexus.data.options import InputOptions
from energynexus.workflows.planning.job_file import KINDS
from energynexus.workflows.planning.request import Request

INPUT_FLAGS = {flag(name): option.text for name, option in options_of(InputOptions).items()}


class FencedExamples(griffe.Extension):
    """Marks the `>>>` examples of docstrings as code. Markdown would take them for quotations."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            example = re.compile(r"^( *)>>> .*(\n.+)*", re.MULTILINE)
            obj.docstring.value = example.sub(r"\1```pycon\n\g<0>\n\1```", obj.docstring.value)


def on_page_markdown(markdown: str, **_: Any) -> str:
    sections = {"commands": commands, "job keys": job_keys}
    return re.sub(r"<!-- generated: (.+) -->", lambda found: "\n\n".join(sections[found[1]]()), markdown)


def commands() -> Iterator[str]:
    """A section for each command. The input options that most of them share are listed once."""
    root: Any = get_command(app)
    for name, command in _leaves(root):
        arguments = [one.metavar or one.name.upper() for one in command.params if one.param_type_name == "argument"]
        yield f"## `{name}`\n\n    {' '.join(['energynexus', name, *arguments])} [OPTIONS]"
        yield command.help
        own = [one for one in command.params if not _is_input_option(one)]
        yield _parameter_table(own)
        if len(own) < len(command.params):
            yield "It also takes the [input options](#input-options)."
    yield "## Input options"
    yield _parameter_table(filter(_is_input_option, root.commands["inspect"].params))


def job_keys() -> Iterator[str]:
    declared = {name: one for name, one in (options_of(InputOptions) | options_of(Request)).items() if name in KINDS}
    for group in GROUPS:
        rows = [
            (f"`{name}`", _code(one.metavar or "true|false"), one.text, _default(one.default), ", ".join(one.only))
            for name, one in declared.items()
            if one.group == group
        ]
        yield f"## {group}"
        yield _table(["Key", "Value", "Meaning", "Default", "Only for"], rows)
    # These keys are no flags, so the code has no help text for them.
    others = [name for name in KINDS if name not in declared]
    page = (Path(__file__).parent / "reference" / "service-reference.md").read_text(encoding="utf-8")
    if missing := [name for name in others if f"| `{name}` |" not in page]:
        raise PluginError(f"service-reference.md does not describe the job keys {', '.join(missing)}.")
    yield "## Running every day"
    yield f"[`run` and `monitor`](service-reference.md#the-job-file) describes {', '.join(map(_code, others))}."


def _leaves(group: Any) -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from ((f"{name} {below}", leaf) for below, leaf in _leaves(command))
        else:
            yield name, command


def _is_input_option(parameter: Any) -> bool:
    text = INPUT_FLAGS.get(parameter.opts[0])
    return text is not None and parameter.help.startswith(text)


def _parameter_table(parameters: Iterable[Any]) -> str:
    rows = []
    for one in parameters:
        words = [one.opts[0]] * (one.param_type_name == "option") + [one.metavar or ""]
        rows.append(
            (_code(" ".join(words).strip()), one.help or "", "needed" if one.required else _default(one.default))
        )
    return _table(["Argument or option", "Meaning", "Default"], rows)


def _default(value: Any) -> str:
    return "" if value is None or value is False or value == () else _code(str(getattr(value, "value", value)))


def _code(text: str) -> str:
    return f"`{text}`"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
