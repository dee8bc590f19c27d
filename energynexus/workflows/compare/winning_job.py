"""`job.yaml`: the options with which `train` rebuilds a comparison's winner, and `compare` repeats itself."""

from pathlib import Path
from typing import Any

from energynexus.catalogue.names import COMBINATION
from energynexus.catalogue.recipes import settings_of
from energynexus.contracts.blend import Blend
from energynexus.data.option import options_of
from energynexus.data.options import InputOptions
from energynexus.storage.database import is_database_url
from energynexus.workflows.planning.plan import Plan
from energynexus.workflows.planning.request import Request


def winning_job(plan: Plan, best: str) -> dict[str, Any]:
    files = [source for source in plan.dataset.sources if Path(source).exists()]
    job: dict[str, Any] = {"data": files} if len(files) == len(plan.dataset.sources) else {}
    if len(sources := plan.dataset.sources) == 1 and is_database_url(sources[0]):
        job["data"] = sources[0]
    given = plan.dataset.options.as_given()
    job |= {
        name: settings_of(value) for name in InputOptions.names() if (value := getattr(given, name)) not in (None, ())
    }
    job |= {"model": best, "models": list(plan.models)}
    for name, texts in plan.request.as_flags("compare").items():
        value, repeatable = getattr(plan.request, name), options_of(Request)[name].kind in (list[str], list[float])
        if name == "level":
            job[name] = list(plan.scoring.bands.levels)
        elif name != "config":
            job[name] = value if isinstance(value, int) else texts if repeatable else texts[0]  # type: ignore[index]
    # A combination's default members depend on the command and the size of the job, so they are written out.
    recipe = {name: _plain(settings) for name, settings in plan.recipe.settings.items()}
    if isinstance(combination := plan.models.get(COMBINATION), Blend):
        recipe[COMBINATION] = recipe.get(COMBINATION, {}) | {"members": list(combination.parts())}
    return job | ({"config": {"models": recipe}} if recipe else {})


def _plain(value: Any) -> Any:
    if hasattr(value, "items"):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.item() if hasattr(value, "item") else value
