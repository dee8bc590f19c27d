"""The models by name."""

import re
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Any, TypeAlias

from sklearn.base import clone, is_classifier

from energynexus.baselines.boosted_trees.forest import import_lightgbm
from energynexus.baselines.local_forecast import is_long
from energynexus.contracts.forecaster import Forecaster, Scope
from energynexus.data.problem import Problem
from energynexus.errors import InputError, did_you_mean

COMBINATION, ENSEMBLE, STANDALONE = "combination", "ensemble_lstm", "standalone_lstm"
MODELS = {
    "seasonal_naive": "baselines.seasonal_naive.SeasonalNaive",
    "ridge_mvar": "baselines.mvar.forecaster.MVARForecaster",
    "periodic_ridge": "baselines.periodic_ridge.forecaster.PeriodicRidge",
    "nvar": "baselines.nvar.forecaster.NVARForecaster",
    "adaptive_nvar": "models.forecasters.adaptive_nvar.AdaptiveNVARForecaster",
    "ssa": "baselines.ssa.forecaster.SSAForecaster",
    "reduced_order": "rom.forecaster.ReducedOrderForecaster",
    "attention_lstm": "models.forecasters.lstms.AttentionLSTM",
    "encoder_decoder_lstm": "models.forecasters.lstms.EncoderDecoderLSTM",
    "multivariate_lstm": "models.forecasters.lstms.MultivariateLSTM",
    ENSEMBLE: "models.forecasters.ensemble.EnsembleLSTM",
    STANDALONE: "models.forecasters.lstms.StandaloneLSTM",
    "boosted_trees": "baselines.boosted_trees.forecaster.BoostedTrees",
    COMBINATION: "baselines.combination.Combination",
}
WINNERS = "best"  # The folder with each series' own winner.
DEFAULT_MODELS = tuple(name for name in MODELS if name not in ("reduced_order", STANDALONE))
# A model drops out of the defaults beyond this many fits, counting series and refits. It trades error for time.
MOST_FITS = {"adaptive_nvar": 8, "nvar": 8, "ssa": 8, "ridge_mvar": 100}
# Further networks would be much like the first, and each takes as long as all the rest.
LARGE_FLEET_MEMBERS = ("seasonal_naive", "attention_lstm", "boosted_trees")
# Most steps of a long range are the same for all models, so one network stands for the rest, which would add much time.
LONG_RANGE_MEMBERS = ("seasonal_naive", "ridge_mvar", "periodic_ridge", "attention_lstm", "boosted_trees")

Entry: TypeAlias = str | tuple[str, Any]
Entries: TypeAlias = Entry | Sequence[Entry] | None


def model_class(name: str) -> Any:
    if name not in MODELS:
        raise InputError(f'There is no model "{name}".{did_you_mean(str(name), MODELS)} Models: {", ".join(MODELS)}.')
    module, _, kind = MODELS[name].rpartition(".")
    return getattr(import_module(f"energynexus.{module}"), kind)


def read_entries(models: Entry | Sequence[Entry]) -> dict[str, Forecaster | None]:
    """Read "a,b", or a list of names and (name, estimator) pairs. None stands for one of our models."""
    entries: dict[str, Forecaster | None] = {}
    listed: Any = models.split(",") if isinstance(models, str) else models if isinstance(models, Iterable) else [models]
    listed = [models] if _is_pair(models) else listed
    for entry in listed:
        if _is_pair(entry):
            if entry[0].casefold() in map(str.casefold, [*entries, *MODELS, WINNERS]):
                raise InputError(f'The name "{entry[0]}" is taken. Give your own model another.')
            entries[entry[0]] = _own_model(entry[0], entry[1])
        elif not isinstance(entry, str):
            raise InputError(f'A model is a name, or a pair such as ("mine", estimator). Received {entry!r}.')
        elif name := entry.strip():
            model_class(name)
            entries[name] = None
    if not entries:
        raise InputError(f"--models needs at least one name. Models: {', '.join(MODELS)}.")
    return entries


def default_models(problem: Problem, fits: int) -> tuple[list[str], list[str]]:
    """The default models for a job that fits each model `fits` times, and notes on those left out."""
    unable = [name for name in DEFAULT_MODELS if problem.inputs_only and not model_class(name).works_from_inputs_only]
    slow = [name for name in DEFAULT_MODELS if name not in unable and fits > MOST_FITS.get(name, fits)]
    notes = [f"Left out {', '.join(unable)}, which cannot forecast from inputs only."] * bool(unable)
    notes += [f"Left out {', '.join(slow)} to save {fits:,} fits of each. Name them in --models to run them."] * bool(
        slow
    )
    try:
        import_lightgbm()
    except InputError as error:
        unable.append("boosted_trees")
        notes.append(f"Left out boosted_trees. {error}")
    return [name for name in DEFAULT_MODELS if name not in unable + slow], notes


def default_members(defaults: Sequence[str], scope: Scope, alone: bool) -> tuple[list[str], list[str]]:
    """The members of a combination that is asked for `alone` or among the defaults, and notes on those left out."""
    defaults = [name for name in defaults if name != COMBINATION]
    if scope.problem.long_range and scope.problem.known_steps < scope.problem.horizon / 2:
        members = [name for name in defaults if name in LONG_RANGE_MEMBERS]
        note = f"At this range the combination has only {', '.join(members)}, to save time. "
        return members, [note + "A recipe's combination.members can name any model."]
    if scope.series == 1 and not scope.problem.inputs_only:
        # A network without the ridge errs differently from the rest, but needs enough rows.
        return [*defaults, *[STANDALONE] * is_long(scope.rows, scope.seasons)], []
    kept = LARGE_FLEET_MEMBERS if scope.large_fleet else defaults
    # A comparison trains the ensemble anyway.
    left_out = [name for name in defaults if name not in kept or (name == ENSEMBLE and alone)]
    note = f"The combination leaves out {', '.join(left_out)} to save time. "
    note += "A recipe's combination.members can name any model."
    return [name for name in defaults if name not in left_out], [note] * bool(left_out)


def _is_pair(entry: object) -> bool:
    return (
        isinstance(entry, tuple | list)
        and len(entry) == 2
        and isinstance(entry[0], str)
        and not isinstance(entry[1], str | tuple | list)
    )


def _own_model(name: str, estimator: Any) -> Forecaster:
    if not re.fullmatch(r"\w([\w .+()-]{0,78}[\w+)])?", name):
        raise InputError(
            f'A model\'s name is also its folder\'s, so use letters, digits and " _.+-()". Received "{name}".'
        )
    if isinstance(estimator, type):
        raise InputError(f'"{name}" is the class {estimator.__name__}. Give an instance: {estimator.__name__}().')
    if isinstance(estimator, Forecaster):
        return clone(estimator)
    if not all(hasattr(estimator, method) for method in ("fit", "predict", "get_params")) or is_classifier(estimator):
        raise InputError(
            f'"{name}" must be a Forecaster or a scikit-learn regressor. Received a {type(estimator).__name__}.'
        )
    from energynexus.baselines.regressor import RegressorForecaster

    return RegressorForecaster(clone(estimator))
