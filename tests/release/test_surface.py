"""A program written against a release keeps working. Never regenerate the `format_N.json` files."""

import json
from pathlib import Path

import pytest

from tests.release import surface


@pytest.fixture(params=["format_1", "format_2"])
def release(request):
    return json.loads((Path(__file__).parent / f"{request.param}.json").read_text())


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    return surface.outputs(tmp_path_factory.mktemp("outputs"))


def test_names_and_arguments_remain(release):
    names = surface.python_names()
    for name, released in release["names"].items():
        if name.endswith(".in_format_1"):  # The loader's own table, which no manual showed.
            continue
        # An argument that was required may have gained a default.
        required = [argument for argument, _, default in released if default == "required"]
        today = [[key, kind, "required" if key in required else default] for key, kind, default in names[name]]
        positional = [argument for argument in released if argument[1].startswith("POSITIONAL")]
        assert today[: len(positional)] == positional, name
        assert not [argument for argument in released if argument not in today], name
        added = [argument for argument in today if argument not in released]
        assert all(default != "required" or kind.startswith("VAR") for _, kind, default in added), name


def test_commands_and_flags_remain(release):
    today = surface.commands()
    for command, released in release["commands"].items():
        for flag, default in released.items():
            assert default in ("required", today[command][flag]), (command, flag)
        assert "required" not in [default for flag, default in today[command].items() if flag not in released], command


def test_files_and_columns_remain_in_their_order(release, outputs):
    for output, released in release["outputs"].items():
        assert [name for name in outputs[output] if name in released] == released, output
        if output.endswith(("predictions", "forecast")):
            assert outputs[output] == released
