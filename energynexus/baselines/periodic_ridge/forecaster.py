"""A direct multi-step ridge whose weights depend on the origin's time of day."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from math import inf
from operator import add
from typing import Any, ClassVar

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.baselines.periodic_ridge.design import Design, Lookback, RidgeFeatures, decay
from energynexus.baselines.periodic_ridge.history_design import HistoryFeatures
from energynexus.baselines.periodic_ridge.inputs_design import InputsFeatures
from energynexus.baselines.periodic_ridge.search import SettingsSearch, TargetChoice
from energynexus.baselines.readout.running import RunningSums, due_for_refit
from energynexus.baselines.readout.slot_ridge import SlotMoments, SlotWeights
from energynexus.contracts.forecaster import Family, Forecaster
from energynexus.data.calendar import Seasons
from energynexus.data.windows import USUAL_DAYS, Examples, Windows
from energynexus.features.calendar import DayOff, SpecialDays, SpecialDaysAhead, WeekdayOneHot, YearCycles
from energynexus.features.holidays import NamedHolidays
from energynexus.features.lags.scaled_history import ScaleName
from energynexus.features.lags.summary import LevelAndSlope, OtherColumnLags, PlainLags, WeekOfLags
from energynexus.features.step import AtOrigin, Steps, Weighted, fit_steps
from energynexus.features.weather.clear_sky import ClearSky
from energynexus.features.weather.curves import WeatherByTimeOfYear, WeatherCurves
from energynexus.training.settings import Positive

ORIGINS_A_BLOCK = 4096
FOLDS = 4
GroupSums = tuple[list[int], SlotMoments]


@dataclass(eq=False, repr=False)
class PeriodicRidge(Forecaster):
    """ŷ(t + 1 … t + H) = m(t) + g(t + 1 … t + H) + W[hour of t] · x(t), for each target.

    m is the recent level, g the response to the calendar and to inputs known ahead, and x the history and the
    calendar. Each hour's W is shrunk by `slot_penalty` toward one fit of all hours, itself shrunk toward zero by
    `pooled_penalty`. Where the problem is `inputs_only`, each row is forecast from the inputs around it.

    Whatever is left as None is chosen on validation. `lookback` is a number of days of plain lags, or a "summary" of
    two weeks and the other columns. `scale` is "fixed" (with `square_root`, the root of non-negative targets),
    "centred" on the recent mean, or "asinh" around the recent median. An example's weight halves every `half_life`
    days. With `share_weights`, all targets have one W. For daily data, read weeks for days.
    """

    family: ClassVar[Family] = "linear"
    works_from_inputs_only: ClassVar[bool] = True

    # x(t) is the summary or the plain lags, as the `lookback` says, and then the `feature_steps`.
    summary_steps: ClassVar[Steps] = (WeekOfLags(), LevelAndSlope(), OtherColumnLags())
    plain_lag_steps: ClassVar[Steps] = (PlainLags(),)
    feature_steps: ClassVar[Steps] = (
        Weighted(AtOrigin(WeekdayOneHot()), 9.0),
        Weighted(SpecialDaysAhead(), 3.0),
        AtOrigin(YearCycles(keep_width=True)),
    )
    # What g reads of a row besides its weekday, special days and inputs, and what scales the effect of those inputs.
    response_steps: ClassVar[Steps] = (NamedHolidays(),)
    factor_steps: ClassVar[Steps] = (ClearSky(),)
    # What may change the effect of the inputs, where validation shows that it does.
    interaction_steps: ClassVar[Steps] = (DayOff(), YearCycles(harmonics=1))
    inputs_only_steps: ClassVar[Steps] = (
        WeatherCurves(),
        Weighted(WeekdayOneHot(), 3.0),
        Weighted(SpecialDays(), 3.0),
        Weighted(NamedHolidays(), 3.0),
        Weighted(YearCycles(keep_width=True), 0.5),
        Weighted(WeatherByTimeOfYear(), 0.5),
    )

    pooled_penalty: Positive | None = None
    slot_penalty: Positive | None = None
    square_root: bool = True
    lookback: Lookback | None = None
    scale: ScaleName | None = None
    half_life: Positive | None = None
    share_weights: bool | None = None

    @classmethod
    def suggest_settings(cls, trial: Any) -> dict[str, Any]:
        return {
            "pooled_penalty": trial.suggest_float("pooled_penalty", 1.0, 1e4, log=True),
            "slot_penalty": trial.suggest_float("slot_penalty", 1.0, 1e4, log=True),
            "square_root": trial.suggest_categorical("square_root", [True, False]),
        }

    def history_needed(self, seasons: Seasons) -> int:
        return (max(USUAL_DAYS, self.lookback if isinstance(self.lookback, int) else 0) + 1) * seasons.shortest

    def held_out(self, examples: Examples, origins: Integers | None = None) -> Floats:
        """(origins, horizon, targets): out-of-fold forecasts, for blocks of consecutive examples.

        Their errors are as large as those on new data, so another model can learn to correct them. With
        `origins`, only those of the examples are forecast.
        """
        designs, now = self._designs(), int(examples.origins[-1])
        wanted = examples if origins is None else examples.at(origins)
        forecasts = np.empty((len(wanted), self.problem_.horizon, len(designs)))
        folds = [examples.at(fold) for fold in np.array_split(examples.origins, FOLDS) if len(fold)]
        for group in self._groups():
            moments = [self._moments(group, fold, now) for fold in folds]
            everything = reduce(add, moments)
            for fold, own in zip(folds, moments, strict=True):
                fit = (everything - own).solve(*self.penalties_[group[0]])
                inside = np.isin(wanted.origins, fold.origins)
                for target in group if inside.any() else ():
                    forecasts[inside, :, target] = _forecast(designs[target], fit, wanted.select(inside))
        return np.clip(forecasts, *self.limits(wanted))

    def _fit(self, train: Examples, validation: Examples) -> None:
        if self.problem_.inputs_only:
            self._set_features(InputsFeatures(fit_steps(self.inputs_only_steps, [train])), train)
        else:
            steps = {"summary": self.summary_steps, "lags": self.plain_lag_steps, "both": self.feature_steps}
            steps |= {"response": self.response_steps, "factors": self.factor_steps if self.problem_.future else ()}
            features = HistoryFeatures.learn(steps, train, self.square_root)
            self._set_features(features.with_interactions(self.interaction_steps, train, validation), train)
        settings = {name: value for name, value in self.get_params().items() if name != "square_root"}
        self.shared_, chosen = SettingsSearch(**settings).run(self.features_, train, validation, self.floor_)
        self.target_states_ = [choice.design.state for choice in chosen]
        self.penalties_ = [choice.penalties for choice in chosen]
        self.half_lives_ = [choice.half_life for choice in chosen]
        self._record(chosen, train.seasons)
        self._solve(self._sums_over(train))

    def _refit(self, examples: Examples) -> None:
        settings = [design.settings for design in self._designs()]
        self._set_features(self.features_.refitted(examples, self.square_root), examples)
        self.target_states_ = [self.features_.learn_design(examples, *each).state for each in enumerate(settings)]
        self._solve(self._sums_over(examples))

    def _update(self, examples: Examples, new: Examples) -> None:
        """Add the new examples to the sums. These are kept only from the first update on, since they are large."""
        rows, horizon = len(examples.rows()), self.problem_.horizon
        if due_for_refit(self.learned_rows_, rows) or self.features_.outdated_by(examples):
            self._refit(examples)
            return
        table = examples.rows(gaps=True), examples.origins + horizon
        if (running := getattr(self, "_running", None)) and (covered := running.rows_in(*table)):
            sums = running.sums
            if len(new := examples.select(examples.origins >= covered - horizon)):
                decayed = (old * float(decay(rows - covered, self.half_lives_[group[0]])) for group, old in sums)
                later = self._sums_over(new)
                sums = [(group, old + added) for old, (group, added) in zip(decayed, later, strict=True)]
        else:
            sums = list(self._sums_over(examples))
        self._solve(sums)
        self._running: RunningSums[list[GroupSums]] | None = RunningSums(sums, *table)

    def _predict(self, windows: Windows) -> Floats:
        return np.stack([_forecast(*each, windows) for each in zip(self._designs(), self.weights_, strict=True)], -1)

    def _set_features(self, features: RidgeFeatures, examples: Examples) -> None:
        self.features_, self.learned_rows_, self._running = features, len(examples.rows()), None

    def _designs(self) -> list[Design]:
        return [self.features_.design(*each) for each in enumerate(self.target_states_)]

    def _groups(self) -> list[list[int]]:
        """The targets that have one set of weights."""
        targets = list(range(len(self.problem_.targets)))
        return [targets] if self.shared_ else [[target] for target in targets]

    def _moments(self, group: list[int], examples: Examples, now: int) -> SlotMoments:
        designs, half_life = self._designs(), self.half_lives_[group[0]]
        matrices = (designs[target].matrix(block) for target in group for block in examples.batches(ORIGINS_A_BLOCK))
        return reduce(add, (matrix.moments(examples.calendar.slots, now, half_life) for matrix in matrices))

    def _sums_over(self, examples: Examples) -> Iterator[GroupSums]:
        return ((group, self._moments(group, examples, int(examples.origins[-1]))) for group in self._groups())

    def _solve(self, sums: Iterable[GroupSums]) -> None:
        self.weights_ = [
            fit for group, moments in sums for fit in [moments.solve(*self.penalties_[group[0]])] * len(group)
        ]

    def _record(self, chosen: list[TargetChoice], seasons: Seasons) -> None:
        for name, choice in zip(self.problem_.targets, chosen, strict=True):
            settings, days = choice.design.settings, choice.half_life / seasons.shortest
            facts: dict[str, object] = {"penalties": choice.penalties, "half_life": days if days < inf else None}
            facts["follows"] = settings.timing
            facts |= {} if self.problem_.inputs_only else {"scale": settings.scale, "lookback": settings.lookback}
            self.chosen_ |= {f"{fact}.{name}": value for fact, value in facts.items()}
        if len(chosen) > 1:
            self.chosen_["share_weights"] = self.shared_


def _forecast(design: Design, fit: SlotWeights, windows: Windows) -> Floats:
    return np.concatenate([design.forecast(fit, block) for block in windows.batches(ORIGINS_A_BLOCK)])
