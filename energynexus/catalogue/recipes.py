"""Recipes: YAML files, or mappings of the same form, that override the models' default settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import Any, get_type_hints

import yaml
from pydantic import ConfigDict, TypeAdapter, ValidationError

from energynexus.catalogue.names import COMBINATION, DEFAULT_MODELS, Entry, model_class, read_entries
from energynexus.contracts.forecaster import Forecaster, Scope
from energynexus.errors import InputError, did_you_mean
from energynexus.training.settings import is_unset

RecipeSource = str | Path | Mapping[str, Any] | None
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Recipe:
    """Settings by model name. `source` names the recipe in messages."""

    settings: Mapping[str, Mapping[str, Any]]
    source: str

    @classmethod
    def read(cls, config: RecipeSource) -> "Recipe":
        """Read and check a recipe, also for the models that will not be run."""
        is_file = isinstance(config, str | Path)
        source = str(config) if is_file else "The recipe"
        content = _mapping(_load_yaml(Path(source)) if is_file else config, source)
        _require_known(content, ["format_version", "models"], source)
        if content.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
            raise InputError(
                f"{source} has recipe format {content['format_version']}, and this EnergyNexus reads format "
                f"{FORMAT_VERSION}. Upgrade to a newer EnergyNexus."
            )
        models = _mapping(content.get("models"), f"{source}: models")
        recipe = cls({name: _mapping(settings, f"{source}: {name}") for name, settings in models.items()}, source)
        for name, settings in recipe.settings.items():
            # Members may be the user's own models, which only the comparison knows.
            alone = {key: value for key, value in settings.items() if (name, key) != (COMBINATION, "members")}
            cls({name: alone}, source).build([str(name)], defaults=())
        return recipe

    def build(
        self, models: Entry | Sequence[Entry], seed: int = 0, defaults: Sequence[str] = DEFAULT_MODELS
    ) -> dict[str, Forecaster]:
        """Make the named models. A combination's members are those of the recipe, else the others or the defaults."""
        if not isinstance(seed, int) or not 0 <= seed < 2**31:
            raise InputError(f"--seed is a whole number from 0 to {2**31 - 1}. Received {seed!r}.")
        entries = read_entries(models)

        def make(name: str) -> Forecaster:
            if (own := entries.get(name)) is not None:
                return own
            kind, settings = model_class(name), dict(self.settings.get(name, {}))
            if name == COMBINATION:
                listed = settings.pop("members", None) or [other for other in entries if other != name] or defaults
                listed = listed.split(",") if isinstance(listed, str) else listed
                if not isinstance(listed, Sequence):
                    raise InputError(f"{self.source}: combination.members must be a list of model names.")
                members = (str(member).strip() for member in listed)
                model = kind({member: make(member) for member in members if member not in (name, "")})
            else:
                model = kind(seed=seed) if "seed" in kind.__dataclass_fields__ else kind()
            return _overridden(model, settings, f"{self.source}: {name}")

        return {name: make(name) for name in entries}


def with_job_defaults(model: Forecaster, scope: Scope) -> Forecaster:
    """The model with the values that its unset settings take in this job, so that results record what was used."""
    return model.with_job_defaults(scope) if hasattr(model, "with_job_defaults") else model


def settings_of(value: Any) -> Any:
    """A model's settings as the plain data of a recipe. Those of a user's model that are no such data become text."""
    if is_dataclass(value):
        return {field.name: settings_of(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Forecaster):
        return {name: settings_of(setting) for name, setting in value.get_params(deep=False).items()}
    if isinstance(value, dict | tuple | list):  # A combination's members are listed by name.
        return [settings_of(item) for item in value]
    return value if isinstance(value, bool | int | float | str | None) else getattr(value, "__name__", repr(value))


def _overridden(current: Any, settings: Mapping[str, Any], place: str) -> Any:
    """Return a dataclass with checked changes. A nested one keeps the settings that are not mentioned."""
    _require_known(settings, [field.name for field in fields(current)], place)
    hints, changes = get_type_hints(type(current), include_extras=True), {}
    for name, value in settings.items():
        if is_dataclass(present := getattr(current, name)):
            changes[name] = _overridden(present, _mapping(value, f"{place}.{name}"), f"{place}.{name}")
            continue
        if is_unset(name, present) and is_unset(name, value):
            continue
        try:
            adapter = TypeAdapter(hints[name], config=ConfigDict(extra="forbid", allow_inf_nan=False))
            changes[name] = adapter.validate_python(value)
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, [name, *first["loc"]]))
            raise InputError(f"{place}.{where}: {first['msg']}. Received {str(first['input'])[:80]}.") from error
    return replace(current, **changes)


def _load_yaml(path: Path) -> Any:
    try:
        return yaml.safe_load(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the recipe {path}: {error.strerror}.") from error
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from error


def _mapping(value: Any, place: str) -> Mapping[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f'{place} must hold "name: value" lines, but it holds {type(value).__name__} data.')
    return value or {}


def _require_known(settings: Mapping[str, Any], known: list[str], place: str) -> None:
    for name in settings:
        if name not in known:
            hint = did_you_mean(str(name), known)
            raise InputError(f'{place} has no setting "{name}".{hint} Settings: {", ".join(known)}.')
