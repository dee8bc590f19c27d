"""The manual's examples run, and print what it shows. `make docs` checks its links.

A page's `python`, `sh` and `yaml` blocks run in order, beside the example files. A `text` block shows what the block
before it prints, with "..." for what is left out. An indented command needs something that is not here, such as a
database, and is only parsed.
"""

import re
import shlex
import shutil
from concurrent.futures import Future
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path

import pytest
import yaml
from typer.main import get_command
from typer.testing import CliRunner

from energynexus.catalogue.recipes import Recipe
from energynexus.cli.app import app
from energynexus.execution import workers
from energynexus.workflows.planning.job_file import read_job
from tests.conftest import ROOT
from tests.workflows.open_meteo import server  # noqa: F401

DOCS = ROOT / "docs"
OUTSIDE_THE_SITE = [ROOT / "README.md", ROOT / "CONTRIBUTING.md"]
PAGES = sorted(DOCS.rglob("*.md"))
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


class InProcessWorkers(workers.LocalWorkers):
    """A worker process would take longer to start than an example takes to run."""

    def warm_up(self):
        pass

    def _submit(self, content):
        (future := Future()).set_result(workers._run_task(content))
        return future

    def _result(self, future):
        return future.result()


def run_block(language, text, names):
    """Return what it prints."""
    printed = StringIO()
    if language == "python":
        with redirect_stdout(printed):
            exec(text, names)
    elif language == "sh":
        for line in text.replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            done = CliRunner().invoke(app, arguments, catch_exceptions=False)
            assert (program, done.exit_code) == ("energynexus", 0), done.output
            printed.write(done.output)
    elif language == "yaml" and "data:" in text:
        Path("job.yaml").write_text(text)
        assert read_job("job.yaml")["target"]
    else:
        assert language == "yaml" and Recipe.read(yaml.safe_load(text)).settings
    return printed.getvalue()


def without_figures(text):
    """Measured figures depend on the processor's rounding, and column widths on them. Counts and times stay."""
    return " ".join(re.sub(r"-?\d+([,.]\d+)+\*?|─+", "#", text).split())


@pytest.fixture(scope="module")
def example_files(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("examples")):
        run_block(*BLOCK.search((DOCS / "how-to" / "example-files.md").read_text()).groups(), {})
    return folder


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: str(page.relative_to(DOCS))
)
def test_the_examples_of_a_page(page, example_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(example_files, tmp_path / "work"))
    monkeypatch.setattr(workers, "LocalWorkers", InProcessWorkers)
    names, printed = {"__name__": __name__}, ""
    for language, text in BLOCK.findall(page.read_text()):
        if language != "text":
            printed = run_block(language, text, names)
            continue
        for passage in text.split("..."):
            assert without_figures(passage) in without_figures(printed), printed


def test_indented_commands_have_valid_options():
    text = "\n".join(page.read_text() for page in [*OUTSIDE_THE_SITE, *PAGES])
    lines = re.findall(r"^    energynexus (.*)", BLOCK.sub("", text).replace("\\\n", " "), re.MULTILINE)
    assert lines
    for line in lines:
        name, *arguments = shlex.split(line, comments=True)
        get_command(app).commands[name].make_context(name, arguments)


@pytest.mark.parametrize("page", OUTSIDE_THE_SITE, ids=lambda page: page.name)
def test_links_outside_the_site_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        assert not heading or f"# {heading.replace('-', ' ')}\n" in target.read_text().lower()
