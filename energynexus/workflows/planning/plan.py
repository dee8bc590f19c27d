"""What a command was asked to do, checked before any training."""

import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import TypeVar

from energynexus.baselines.long_range.forecaster import for_known_inputs
from energynexus.catalogue.names import COMBINATION, default_members, default_models, read_entries
from energynexus.catalogue.recipes import Recipe, with_job_defaults
from energynexus.contracts.blend import Blend, leaves
from energynexus.contracts.forecaster import Forecaster, Scope
from energynexus.data.calendar import Seasons
from energynexus.data.option import flag
from energynexus.data.options import InputOptions
from energynexus.data.series import SeriesData
from energynexus.errors import InputError
from energynexus.evaluation.backtest.probes import ROBUSTNESS_PROBES, importance_probes
from energynexus.evaluation.backtest.setup import TEST, Setup
from energynexus.evaluation.calibration.bands import Bands
from energynexus.evaluation.scores.scorecard import Scoring
from energynexus.evaluation.sums.members import Members
from energynexus.execution.job import Job
from energynexus.execution.large_fleet import block_numbers, origins_validated
from energynexus.reading import Dataset, Source, read_dataset
from energynexus.trained.reading import series_of
from energynexus.trained.sums import with_sums
from energynexus.workflows.planning import preparation
from energynexus.workflows.planning.placing import Placer
from energynexus.workflows.planning.problem import define_problem, with_capacity_columns
from energynexus.workflows.planning.request import Request
from energynexus.workflows.planning.schedule import Schedule, common_clock
from energynexus.workflows.planning.sums import define_sums, membership_notes, problem_of_sums, with_group_columns

# The report shows this many series in detail.
DETAILED_SERIES = 3
Prepared = TypeVar("Prepared")


class Plan:
    """The data, the models and the setups of one command. Without `testing`, all rows train and validate.

    `setups` has the series that can be trained on, and `refused` the others with the cause. `models` are as the user
    named them, and `suited` what does their work on this data. `sharing` is whether any learns across the series.
    The sums of the `hierarchy` are the first of the `setups`, and `summands` is None where there are none.
    """

    def __init__(self, data: Source, options: InputOptions, request: Request, testing: bool = True) -> None:
        self.request, self.testing, self.recipe = request, testing, Recipe.read(request.config)
        bands = Bands.of(request.level, request.quantiles)
        named = None if request.entries is None else self.recipe.build(request.entries, request.seed)
        options = with_capacity_columns(options, request)
        self.dataset, benchmarks = _read(data, with_group_columns(options, request), request.benchmarks)
        self.problem = define_problem(self.dataset, request)
        self.refused: dict[str, str] = {}
        self.notes = [] if testing else list(self.dataset.warnings)  # A comparison shows them among its repairs.
        fleet = self._each_series(self.dataset.series, lambda name: self._trimmed(self.dataset, name))
        indexes = [series.table.index for series in fleet.values()]
        seasons = {Seasons.of(index) for index in indexes}
        common = Schedule.of(common_clock(indexes), request, self.problem, testing)
        # Without the test rows, so that `train` on the rows before them makes the same models.
        rows = sum(common.on(index).validation_end for index in indexes)
        self.scope = Scope(self.problem, len(fleet) if len(seasons) == 1 else 1, max(rows, 1), Seasons.of(indexes[0]))
        self._as_named = self._chosen_models(named, fits=len(fleet) * (1 + len(common.refits)))
        self.models = {name: with_job_defaults(model, self.scope) for name, model in self._as_named.items()}
        self.suited = self.suit(self.models)
        self.sharing = self.scope.series > 1 and any(
            leaf.shared for model in self.suited.values() for leaf in leaves(model)
        )
        if len(seasons) > 1:
            self.notes.append(
                "The series differ in their step, so no model learns across them. --resample gives them one."
            )
        self.hierarchy, notes = define_sums(self.dataset, request)
        self.notes += notes
        one_cut_off = self.sharing or self.hierarchy.sums or request.test_from or request.validate_from
        self._placer = Placer(self.problem, request, testing, benchmarks, common if one_cut_off else None, len(fleet))
        if self.sharing and self.scope.large_fleet:
            numbers = block_numbers(self.scope).tolist()
            fleet = {name: replace(one, block=n) for (name, one), n in zip(fleet.items(), numbers, strict=True)}
            self._placer = replace(
                self._placer, most_validated=origins_validated(self.scope, bool(self.hierarchy.sums))
            )
        self.setups = self._each_series(fleet, lambda name: self._setup(fleet[name], self._placer))
        self.summands = Members(self.dataset.series, self.problem) if self.hierarchy.sums else None
        self.setups = self._setups_of_sums() | self.setups
        scored = (name for name, setup in self.setups.items() if len(setup.origins(TEST)))
        self.detailed = list(islice(scored, DETAILED_SERIES))
        if testing and not self.detailed:
            preparation.require_origins(next(iter(self.setups.values())), [TEST])
        families = {name: model.family for name, model in self.models.items()}
        self.scoring = Scoring(bands, request.metric, benchmarks, families)

    @property
    def many(self) -> bool:
        return self.dataset.options.id_column is not None

    @property
    def job_count(self) -> int:
        return (1 + self.request.folds) * sum(map(len, self._groups())) + len(self._sums)

    def suit(self, models: dict[str, Forecaster], scope: Scope | None = None) -> dict[str, Forecaster]:
        scope = scope or self.scope
        return {name: for_known_inputs(model.suited_to(scope), scope.problem) for name, model in models.items()}

    def batches(self) -> Iterator[list[Job]]:
        """For each series, or for the fleet if it shares a model: the folds, and then the main setup.

        The sums come first and apart, so that the members' models are what they would be without them.
        """
        if sums := self._sums:
            rows = sum(self.setups[name].split.validation_end for name in sums)
            scope = replace(self.scope, problem=problem_of_sums(self.problem), series=len(sums), rows=rows)
            models = self.suit(self._as_named, scope)  # Their unset settings take the defaults for so few series.
            yield [Job(name, self.setups[name], models) for name in sums]
        for names in self._groups():
            yield from (
                jobs for fold in range(self.request.folds) if (jobs := self._fold_jobs(names, fold, self.suited))
            )
            jobs = []
            for name in names:
                probes = importance_probes(self.problem) if name in self.detailed else ()
                probes += ROBUSTNESS_PROBES if self.request.robustness else ()
                jobs.append(Job(name, replace(self.setups[name], probes=probes), self.suited))
            yield jobs

    def fold_batches(self, fold: int, models: dict[str, Forecaster]) -> Iterator[list[Job]]:
        """The jobs of one fold, counted from 0."""
        return filter(None, (self._fold_jobs(names, fold, self.suit(models)) for names in self._groups()))

    def command(self, name: str, out: str) -> str:
        """The command line that repeats the run. A user's own models can only be given in Python, and are left out."""
        sources = [source if source != "the table" else "DATA" for source in self.dataset.sources]
        words = ["energynexus", name, *map(shlex.quote, sources), *self.dataset.options.as_arguments()]
        ours = (
            []
            if self.request.entries is None
            else [n for n, own in read_entries(self.request.entries).items() if not own]
        )
        models = {"models" if name == "compare" else "model": [",".join(ours)]} if ours else {}
        flags = models | self.request.as_flags(name) | {"out": [str(self.request.out or out)]}
        if self.request.job and isinstance(self.request.config, Mapping):
            flags["job"] = [str(self.request.job)]
        for option, values in flags.items():
            words += (
                [flag(option)]
                if isinstance(values, bool)
                else [word for value in values for word in (flag(option), shlex.quote(value))]
            )
        return " ".join(words)

    @property
    def _sums(self) -> list[str]:
        return [name for name in self.hierarchy.sums if name in self.setups]

    def _groups(self) -> list[list[str]]:
        names = [name for name in self.setups if name not in self.hierarchy.sums]
        return [names] if self.sharing else [[name] for name in names]

    def _setups_of_sums(self) -> dict[str, Setup]:
        if self.summands is None:
            return {}
        self.notes += membership_notes(self.hierarchy, self.summands)
        dataset = with_sums(self.dataset, self.hierarchy.sums, self.summands)
        placer = replace(self._placer, problem=problem_of_sums(self.problem))
        return self._each_series(self.hierarchy.sums, lambda name: self._setup(self._trimmed(dataset, name), placer))

    def _each_series(self, names: Iterable[str], prepare: Callable[[str], Prepared]) -> dict[str, Prepared]:
        """Prepare each series. One that cannot be is named in `refused`, unless that is all of them."""
        found = {}
        for name in names:
            try:
                found[name] = prepare(name)
            except InputError as error:
                self.refused[name] = cause = str(error)
        if not found:
            raise InputError(f'No series can be trained on. Series "{name}": {cause}' if name else cause)
        return found

    def _trimmed(self, dataset: Dataset, name: str) -> SeriesData:
        series = series_of(dataset, name)
        table, notes = preparation.without_empty_ends(series.table, self.problem)
        preparation.require_enough_rows(table, self.problem)
        self._note(name, notes)
        return series.trimmed_to(table, self.problem)

    def _chosen_models(self, named: dict[str, Forecaster] | None, fits: int) -> dict[str, Forecaster]:
        defaults, notes = default_models(self.problem, fits)
        self.members, spared = default_members(defaults, self.scope, alone=named is not None)
        if named is None:
            self.notes += notes
        elif list(named) == [COMBINATION] and "members" not in self.recipe.settings.get(COMBINATION, {}):
            self.notes += [note.replace("in --models", "in a recipe's combination.members") for note in notes] + spared
        models = self.recipe.build(self.request.entries or defaults, self.request.seed, self.members)
        if named is None:
            models |= self.recipe.build(COMBINATION, self.request.seed, self.members)
        for name, model in models.items():
            members = model.parts() if name == COMBINATION and isinstance(model, Blend) else {name: model}
            for member, part in members.items():
                if self.problem.inputs_only and not part.works_from_inputs_only:
                    raise InputError(
                        f"{member} needs recent targets, so it cannot run with --inputs-only. "
                        f"These can: {', '.join(defaults)}."
                    )
            ignored = [
                *(() if model.uses_past else self.problem.past),
                *(() if model.uses_future else self.problem.future),
            ]
            if ignored := [column for column in ignored if column not in self.problem.capacity]:
                self.notes.append(f"{name} ignores the inputs {', '.join(ignored[:5])}{', ...' * (len(ignored) > 5)}.")
        return models

    def _setup(self, series: SeriesData, placer: Placer) -> Setup:
        setup, notes = placer.setup(series)
        self._note(series.name, notes)
        return setup

    def _fold_jobs(self, names: list[str], fold: int, models: dict[str, Forecaster]) -> list[Job]:
        jobs = []
        for name in names:
            with suppress(InputError):  # A series that does not span a fleet's fold sits it out.
                jobs.append(Job(name, self._placer.fold_setup(self.setups[name], fold), models, fold + 1))
        return jobs

    def _note(self, series: str, notes: list[str]) -> None:
        self.notes += [f"{series}: {note}" if series else note for note in notes]


def _read(data: Source, options: InputOptions, benchmarks: list[str]) -> tuple[Dataset, tuple[str, ...]]:
    """Benchmarks are read like past inputs, and then taken out of that role so that no model sees them."""
    preparation.require_target(options)
    if taken := set(benchmarks) & set(options.columns):
        raise InputError(f'"{taken.pop()}" is given as --benchmark and as a model column. Give each column one role.')
    dataset = read_dataset(data, replace(options, past=(*options.past, *benchmarks)))
    past, spelled = dataset.options.past[: len(options.past)], dataset.options.past[len(options.past) :]
    return replace(dataset, options=replace(dataset.options, past=past)), spelled
