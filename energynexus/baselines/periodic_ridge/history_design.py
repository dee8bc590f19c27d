"""The design that forecasts every step from a target's history."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.baselines.periodic_ridge.design import DesignMatrix, DesignSettings, Lookback
from energynexus.baselines.periodic_ridge.response import WeatherResponse
from energynexus.baselines.readout.slot_ridge import SlotWeights
from energynexus.data.scaling import Scaling
from energynexus.data.windows import RECENT_DAYS, Examples, Timing, Windows
from energynexus.features.calendar import covers_the_year
from energynexus.features.lags.drift import TrainingRange
from energynexus.features.lags.scaled_history import ScaledHistory, TargetScale
from energynexus.features.lags.summary import HistoryRows, day_lags
from energynexus.features.step import Steps, features_by_origin, fit_steps, whole_year_columns
from energynexus.features.target_scaling import RootTransform

SomeWindows = TypeVar("SomeWindows", bound=Windows)
# An example counts unless more than this share of its outcomes is missing. A few filled values do little harm.
MOST_MISSING = 0.5
# Yesterday's share in the usual shape, beside the last week's mean. More follows the weather, and its noise.
YESTERDAY = 0.3
# Of the weather response's features, as in `Weighted`.
RESPONSE_WEIGHT = 3.0
# Interactions treble the response's features. They are tried with at most so many inputs, and must gain this share.
# Below it, benchmarks/interactions.py finds as many losses as gains.
MOST_INTERACTING, LEAST_GAIN = 4, 0.05


@dataclass(frozen=True)
class TargetState:
    """What a design has learned of its target: the weights of its weather `response`, its `scale` and its range.

    `regularity`, from 0 to 1, is how far its days have kept the usual shape of the week before.
    """

    response: SlotWeights
    lookback: Lookback = "summary"
    scale: TargetScale = TargetScale()  # noqa: RUF009
    timing: Timing | None = None
    training_range: TrainingRange | None = None
    regularity: float = 0.0


@dataclass(frozen=True)
class HistoryFeatures:
    """The `steps` of a "summary" lookback, of plain "lags", of "both", and of the weather response.

    The last are the "response", "factors" and "interactions" of `WeatherResponse`.
    All are fitted after the `root` transform. `units` (columns,) are the columns' deviations on that scale.
    """

    steps: dict[str, Steps]
    root: RootTransform
    units: Floats
    response: WeatherResponse

    @classmethod
    def learn(cls, steps: dict[str, Steps], examples: Examples, square_root: bool) -> "HistoryFeatures":
        root = RootTransform.learn(examples.rows()[:, : len(examples.problem.targets)], square_root)
        rooted = examples.transformed(root)
        fitted = {group: fit_steps(listed, [rooted]) for group, listed in steps.items()}
        groups = (fitted.get(group, ()) for group in ("response", "factors", "interactions"))
        response = WeatherResponse.learn(examples, *groups)
        return cls(fitted, root, Scaling.standard(rooted.rows()).width, response)

    def with_interactions(self, steps: Steps, train: Examples, validation: Examples) -> "HistoryFeatures":
        """The features whose response has those `interactions`, if that clearly explains more of validation."""
        if not 0 < self.response.inputs.width <= MOST_INTERACTING:
            return self
        fitted = fit_steps(steps, [train])
        richer = replace(self.response, interactions=fitted)
        before, after = (one.validation_errors(train, validation) + 1e-12 for one in (self.response, richer))
        if np.log(after / before).mean() < np.log(1 - LEAST_GAIN):
            return replace(self, steps=self.steps | {"interactions": fitted}, response=richer)
        return self

    def refitted(self, examples: Examples, square_root: bool) -> "HistoryFeatures":
        return self.learn(self.steps, examples, square_root)

    def outdated_by(self, examples: Examples) -> bool:
        """The root does not suit a target that has begun to cross zero, as load does under new solar panels."""
        now = RootTransform.learn(examples.rows()[:, : len(examples.problem.targets)], wanted=True)
        return bool((self.root.applies & ~now.applies).any())

    def learn_design(self, examples: Examples, target: int, settings: DesignSettings) -> "HistoryDesign":
        examples, lookback = examples.following(settings.timing), settings.lookback
        own = examples.transformed(self.root) if settings.scale == "fixed" else examples
        scale = TargetScale.learn(settings.scale, _days(lookback), own, target)
        response = self.response.fit(own, target, scale.scaler())
        # A ridge that has seen a whole year has learned how the day's shape moves, and gains nothing from this.
        regularity = 0.0 if covers_the_year([examples]) else _regularity(own, target)
        known = TrainingRange.learn(own, target)
        return self.design(target, TargetState(response, lookback, scale, settings.timing, known, regularity))

    def design(self, target: int, state: TargetState) -> "HistoryDesign":
        return HistoryDesign(self, target, state)


@dataclass(frozen=True)
class HistoryDesign:
    """z(t + 1 … t + H) = m + g(t + 1 … t + H) + the ridge's outputs, on the target's scale.

    m is the last day's mean plus some of the usual shape, so that a strong penalty draws toward today's level and
    shape, and not toward an old average. On a scale centred on plain lags, it is that centre. g is the weather
    response. The features are those of the steps, and then g over the last day and the horizon.
    """

    features: HistoryFeatures
    target: int
    state: TargetState

    @property
    def settings(self) -> DesignSettings:
        return DesignSettings(self.state.timing, self.state.scale.name, self.state.lookback)

    def matrix(self, examples: Examples) -> DesignMatrix:
        own = self._on_own_scale(examples)
        history, features, base = self._read(examples)
        outputs, truth = history.apply(own.truth(self.target, gaps=False)) - base, examples.truth(self.target)
        if len(moved := _across_clock_change(own)):
            steps = np.arange(1, outputs.shape[1] + 1)
            nearest = [np.searchsorted(np.maximum.accumulate(each), steps) for each in own.steps_ahead[moved]]
            outputs[moved] = np.take_along_axis(outputs[moved], np.minimum(nearest, len(steps) - 1), axis=1)
        weights = history.sample_weights * (np.isnan(truth).mean(axis=1) <= MOST_MISSING)
        slots = own.calendar.slot[own.origins]
        return DesignMatrix(own.origins, features, outputs, slots, weights, truth, self._to_forecasts(history, base))

    def forecast(self, fit: SlotWeights, windows: Windows) -> Floats:
        history, features, base = self._read(windows)
        return self._to_forecasts(history, base)(fit.predict(features, history.windows.calendar.slot[windows.origins]))

    def sample(self, examples: Examples, every: int) -> tuple[Examples, int]:
        slots = examples.following(self.state.timing).calendar.slot[examples.origins]
        return examples.select(slots % every == every - 1), every

    def whole_year_columns(self, windows: Windows) -> Integers:
        return whole_year_columns(self._steps, self._rows(windows.select(slice(1))))

    @property
    def _steps(self) -> Steps:
        steps = self.features.steps
        return (*steps["summary" if self.state.lookback == "summary" else "lags"], *steps["both"])

    def _on_own_scale(self, windows: SomeWindows) -> SomeWindows:
        windows = windows.following(self.state.timing)
        return windows.transformed(self.features.root) if self.state.scale.name == "fixed" else windows

    def _rows(self, windows: Windows) -> HistoryRows:
        """The steps ahead are thinned as a day's lags are, so that a long horizon adds few features."""
        state, own = self.state, self._on_own_scale(windows)
        drift = state.training_range.drift(own, self.target) if state.training_range else None
        return HistoryRows(
            windows.following(state.timing).transformed(self.features.root),
            offsets=1 + day_lags(windows.problem.horizon),
            history=ScaledHistory(own, self.target, state.scale, drift),
            unit=self.features.units[self.target] if state.scale.name == "fixed" else 1.0,
            lookback_days=_days(state.lookback),
        )

    def _read(self, windows: Windows) -> tuple[ScaledHistory, Floats, Floats]:
        """The history, the features (origins, features) and m + g (origins, horizon)."""
        rows = self._rows(windows)
        history, own = rows.history, rows.history.windows
        behind, ahead = self.features.response.expected(own, self.state.response, day_lags(rows.season))
        response = RESPONSE_WEIGHT / rows.unit * np.column_stack([behind, ahead[:, rows.offsets - 1]])
        features = np.column_stack([*features_by_origin(self._steps, rows), response])
        return history, features, ahead + _repeat_day(self._expected_day(history), own.steps_ahead)

    def _expected_day(self, history: ScaledHistory) -> Floats:
        """(origins, a day of lags): m at each lag's time of day."""
        lags = np.arange(history.windows.seasons.shortest)
        if self.state.lookback != "summary" and self.state.scale.name != "fixed":
            return np.zeros((len(history.windows), len(lags)))
        last_day = history.lagged(lags)
        shape = _usual_shape(last_day, history.usual(lags))
        return last_day.mean(axis=1, keepdims=True) + self.state.regularity * shape

    def _to_forecasts(self, history: ScaledHistory, base: Floats) -> Callable[[Floats], Floats]:
        """Across a clock change, the outputs, which count steps by the clock, must be moved to their rows."""
        moved = _across_clock_change(history.windows)
        wanted = history.windows.steps_ahead[moved]
        steps, extrapolated = wanted.clip(1, base.shape[1]), np.zeros(wanted.shape)
        if (steps != wanted).any():
            # A step without an output lies as far from the nearest one as it did yesterday.
            last_day = history.lagged(np.arange(history.windows.seasons.shortest)) - self._expected_day(history)
            extrapolated += _repeat_day(last_day[moved], wanted) - _repeat_day(last_day[moved], steps)

        def to_forecasts(outputs: Floats) -> Floats:
            outputs[moved] = np.take_along_axis(outputs[moved], steps - 1, axis=1) + extrapolated
            forecasts = history.undo(outputs + base)
            return self.features.root.undo(forecasts, self.target) if history.scale.name == "fixed" else forecasts

        return to_forecasts


def _days(lookback: Lookback) -> int:
    return RECENT_DAYS if lookback == "summary" else lookback


def _repeat_day(day: Floats, steps: Integers) -> Floats:
    """Repeat (origins, a day of lags) at the steps (origins, horizon)."""
    return np.take_along_axis(day, -steps % day.shape[1], axis=1)


def _usual_shape(last_day: Floats, usual: Floats) -> Floats:
    day = YESTERDAY * last_day + (1 - YESTERDAY) * usual[..., 0]
    return day - day.mean(axis=1, keepdims=True)


def _regularity(examples: Examples, target: int) -> float:
    """The regression slope of each day on the usual shape before it."""
    lags = np.arange(season := examples.seasons.shortest)
    days = examples.at(np.arange(len(examples.rows()) - 1 - season, season - 2, -season))
    last_day, next_day = days.lagged(lags, target), days.at(days.origins + season).lagged(lags, target)
    level = last_day.mean(axis=1, keepdims=True)
    shape = _usual_shape(last_day, days.usual(lags, target))
    return float(np.clip(np.vdot(shape, next_day - level) / (np.vdot(shape, shape) or 1), 0, 1))


def _across_clock_change(windows: Windows) -> Integers:
    """The numbers of the origins in whose horizon the followed clock changes."""
    return np.flatnonzero((windows.steps_ahead != np.arange(1, windows.problem.horizon + 1)).any(axis=1))
