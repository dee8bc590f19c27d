"""Jobs that share their models and cut-offs, split into tasks and put together again."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby

import cloudpickle
from sklearn.base import clone

from energynexus.arrays import Floats
from energynexus.contracts.blend import Blend
from energynexus.contracts.fleet import BlockForecaster
from energynexus.contracts.forecaster import Forecaster
from energynexus.evaluation.backtest.blending import fleet_evidence, join_backtests
from energynexus.evaluation.backtest.fitting import Pretrained
from energynexus.evaluation.backtest.run import VALIDATION, Backtest, Setup, backtest, backtest_fleet
from energynexus.evaluation.packed import PackedPrediction
from energynexus.execution.job import Job
from energynexus.execution.workers import Failure
from energynexus.storage.fingerprint import settings_fingerprint, table_fingerprint
from energynexus.storage.parts import NeedsPickleError

# A rough cost of a fit by family, in linear fits. It estimates the time left.
COSTS = {"naive": 0.3, "linear": 1.0, "nonlinear": 3.0, "network": 5.0}
# A task's result for each of its series, or its failure as a whole.
Outcome = Sequence[Backtest | Failure] | Failure


class Pretraining:
    """The results of `pretrain`, with its seconds shared out among all series."""

    def __init__(self, stages: Sequence[BlockForecaster], seconds_a_series: float, notes: list[str]) -> None:
        self.stages, self._seconds, self._notes = stages, seconds_a_series, notes
        self._served = copy(stages[-1])

    def completed(self, block: list[Backtest]) -> list[Backtest]:
        """The series of all blocks go into service with one copy of the last stage. The first gets the notes."""
        own = block[0].forecaster
        assert isinstance(own, Pretrained)
        self._served.adopt(own, own.learned_)
        block[0].notes, self._notes = self._notes + block[0].notes, []
        return [replace(one, forecaster=self._served, seconds=one.seconds + self._seconds) for one in block]


@dataclass(frozen=True)
class Fit:
    """One task: a model that is no blend, on one series, on a block of a large fleet or, if it is shared, on all.

    A user's own code can change unseen, so its results are not `resumable`. Nor are the many forecasts of a
    `pretrained` model, which would fill the disk.
    """

    key: str
    label: str
    model: Forecaster
    setups: list[Setup]
    resumable: bool
    pretrained: Sequence[BlockForecaster] | Failure = ()

    def run(self) -> Outcome:
        if isinstance(self.pretrained, Failure):
            return self.pretrained
        if self.model.shared:
            return backtest_fleet(self.model, self.setups, self.pretrained)
        return list(map(self._run_alone, self.setups))

    def _run_alone(self, setup: Setup) -> Backtest | Failure:
        try:
            return backtest(self.model, setup)
        except Exception as error:  # One series' failure must not end the others of its block.
            return Failure.of(error)

    @property
    def cost(self) -> float:
        return COSTS.get(self.model.family, 1.0) * len(self.setups)


@dataclass
class _Node:
    """A model, or a part of one. `key` is the same for equal models."""

    model: Forecaster
    key: str
    parts: dict[str, "_Node"] = field(default_factory=dict)


class JobBatch:
    """A model that is also a part of others is trained once. The keys of `pretrained` are `model_key`s."""

    def __init__(self, jobs: Sequence[Job], pretrained: Mapping[str, Pretraining | Failure] | None = None) -> None:
        self.jobs, self._pretrained = jobs, pretrained or {}
        self.fits: dict[str, Fit] = {}
        self.finished: dict[str, Sequence[Backtest | Failure]] = {}
        self._places: dict[tuple[str, int], tuple[str, int]] = {}
        self._evidence: dict[str, Floats | None] = {}
        # Models that are asked for by name go first, so that their tasks carry that name and calibrate.
        ordered = sorted(jobs[0].models.items(), key=lambda item: _depth(item[1]))
        self._nodes = {name: self._add(name, model, named=True) for name, model in ordered}

    @property
    def done(self) -> bool:
        return len(self.finished) == len(self.fits)

    @cached_property
    def cost(self) -> float:
        return sum(fit.cost for fit in self.fits.values())

    def finish(self, fit: Fit, outcome: Outcome) -> None:
        if isinstance(outcome, Failure):
            self.finished[fit.key] = [outcome] * len(fit.setups)
            return
        results = [result for result in outcome if isinstance(result, Backtest)]
        for result in results:
            result.spill()
        if fit.pretrained and isinstance(found := self._pretrained[model_key(fit.model)[0]], Pretraining):
            outcome = found.completed(results)
        self.finished[fit.key] = outcome

    def assemble(self) -> Iterator[Job]:
        """Blends are joined a series at a time, since their quantiles are large."""
        for number, job in enumerate(self.jobs):
            done = replace(job, results={}, failures={})
            joined: dict[str, Backtest | Failure] = {}
            for name in job.models:
                outcome = self._outcome(self._nodes[name], number, joined)
                try:
                    if isinstance(outcome, Backtest):
                        done.results[name] = outcome if outcome.calibration else outcome.calibrated(job.setup)
                    else:
                        done.failures[name] = outcome.cause
                except ValueError as error:
                    done.failures[name] = str(error)
            yield done

    def _add(self, name: str, model: Forecaster, named: bool) -> _Node:
        key, resumable = model_key(model)
        if isinstance(model, Blend):
            parts = {part: self._add(f"{name} {part}", inner, named=False) for part, inner in model.parts().items()}
            return _Node(model, key, parts)
        for group in [] if (key, 0) in self._places else self._series_by_task(model):
            jobs = [self.jobs[number] for number in group]
            setups = [replace(job.setup, calibrate=job.setup.calibrate and named) for job in jobs]
            task = settings_fingerprint(key, setups[0].calibrate, [self._setup_keys[number] for number in group])
            label = (jobs[0] if len(jobs) == 1 else replace(jobs[0], series=f"{len(jobs):,} series")).label(name)
            stages = found.stages if isinstance(found := self._pretrained.get(key, ()), Pretraining) else found
            self.fits[task] = Fit(task, label, model, setups, resumable and not stages, stages)
            self._places |= {(key, number): (task, place) for place, number in enumerate(group)}
        return _Node(model, key)

    def _series_by_task(self, model: Forecaster) -> list[list[int]]:
        numbers, blocks = range(len(self.jobs)), [job.setup.series.block for job in self.jobs]
        if model.shared:
            return [list(numbers)]
        if blocks[0] is None:
            return [[number] for number in numbers]
        return [list(block) for _, block in groupby(numbers, blocks.__getitem__)]

    @cached_property
    def _setup_keys(self) -> list[str]:
        return [setup_key(job.setup) for job in self.jobs]

    def _outcome(
        self, node: _Node, number: int, joined: dict[str, Backtest | Failure], brief: bool = False
    ) -> Backtest | Failure:
        """A `brief` outcome has only the points on validation, which is all that weights are chosen by."""
        if not node.parts:
            task, place = self._places[node.key, number]
            if isinstance(found := self.finished[task][place], Failure) or not brief:
                return found
            return Backtest(found.forecaster, {VALIDATION: PackedPrediction(found.forecasts[VALIDATION])})
        if node.key not in joined:
            assert isinstance(node.model, Blend)
            outcomes = {name: self._outcome(part, number, joined, brief) for name, part in node.parts.items()}
            parts = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, Backtest)}
            failures = [
                f"{name}: {outcome.cause}" for name, outcome in outcomes.items() if isinstance(outcome, Failure)
            ]
            if failures and (node.model.needs_every_part or not parts):
                return Failure(failures[0])
            result = join_backtests(node.model, parts, self.jobs[number].setup, self._fleet_evidence(node, list(parts)))
            result.notes += [f"It goes without {failure}" for failure in failures]
            joined[node.key] = result
        return joined[node.key]

    def _fleet_evidence(self, node: _Node, names: list[str]) -> Floats | None:
        def fleet() -> Iterator[tuple[dict[str, Backtest], Setup]]:
            for number, job in enumerate(self.jobs):
                found = {name: self._outcome(node.parts[name], number, {}, brief=True) for name in names}
                parts = {name: outcome for name, outcome in found.items() if isinstance(outcome, Backtest)}
                if len(parts) == len(names):
                    yield parts, job.setup

        assert isinstance(node.model, Blend)
        if (key := repr([node.key, names])) not in self._evidence:
            self._evidence[key] = fleet_evidence(node.model, fleet()) if len(self.jobs) > 1 else None
        return self._evidence[key]


def setup_key(setup: Setup) -> str:
    """A digest of all that a backtest depends on but the model."""
    series, issues = setup.series, setup.series.issues
    tables = [series.table, *([] if issues is None else [issues.values, issues.values.set_axis(issues.issued)])]
    tables += [] if series.earlier is None else [series.earlier]
    known = series.name, series.block, series.holidays, dict(series.facts), list(map(table_fingerprint, tables))
    return settings_fingerprint(known, setup.problem, setup.split, setup.probes, setup.refits, setup.most_validated)


def model_key(model: Forecaster) -> tuple[str, bool]:
    """A digest of a model's settings, and whether it covers all that the model does."""
    if isinstance(model, Blend):
        keys = {name: model_key(part) for name, part in model.parts().items()}
        own = {
            name: value for name, value in model.get_params(deep=False).items() if isinstance(value, int | float | str)
        }
        return settings_fingerprint(type(model).__name__, own, keys), False
    try:
        if not getattr(model, "unsaved_settings", ()):
            return settings_fingerprint(model), True
    except NeedsPickleError:
        pass
    return hashlib.sha256(cloudpickle.dumps(clone(model))).hexdigest(), False


def _depth(model: Forecaster) -> int:
    return 1 + max(map(_depth, model.parts().values())) if isinstance(model, Blend) else 0
