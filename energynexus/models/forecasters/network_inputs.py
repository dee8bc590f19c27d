"""From the windows of one series to a network's arrays, and the scaler of its outputs."""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.contracts.prediction import Explanation
from energynexus.data.scaling import Scaling
from energynexus.data.windows import Examples, Windows
from energynexus.features.lags.daily_range import BaseForecastRows, daily_range, target_scaling
from energynexus.features.step import FeatureRows, Steps, features_by_row, fit_steps
from energynexus.features.target_scaling import TargetScaler
from energynexus.features.weather.encoder import InputEncoder

LARGEST_INPUT = 8.0


@dataclass(frozen=True)
class NetworkInputs:
    """The fitted feature steps of the history, which is read at the `lags`, oldest first, and of the rows ahead.

    `targets` is the targets' standard scaling, and `future` encodes the future inputs.
    """

    lags: Integers
    history_steps: Steps
    ahead_steps: Steps
    targets: Scaling
    future: InputEncoder
    normalise_windows: bool

    @classmethod
    def learn(
        cls, examples: Examples, lags: Integers, history_steps: Steps, ahead_steps: Steps, normalise_windows: bool
    ) -> "NetworkInputs":
        history_steps, ahead_steps = (fit_steps(steps, [examples]) for steps in (history_steps, ahead_steps))
        future = InputEncoder.learn(examples, Scaling.robust)
        return cls(lags, history_steps, ahead_steps, target_scaling(examples), future, normalise_windows)

    def history(self, windows: Windows, lags: Integers | None = None) -> Floats:
        """(origins, lags, features)"""
        return network_features(self.history_steps, FeatureRows(windows, -(self.lags if lags is None else lags)))

    def scaler(self, windows: Windows, linear: Floats | None) -> TargetScaler:
        """What turns the network's outputs into forecasts.

        `linear` (origins, horizon, targets) is the forecast to correct. Without it, the targets are standardised.
        """
        shape = (len(windows), windows.problem.horizon, len(self.targets.centre))
        base = np.broadcast_to(self.targets.centre, shape) if linear is None else linear
        if linear is not None and self.ahead_steps and self.normalise_windows:
            return TargetScaler(base, daily_range(windows, self.targets))
        return TargetScaler(base, np.broadcast_to(self.targets.width, shape))

    def ahead(self, windows: Windows, scaler: TargetScaler) -> Floats:
        """(origins, horizon, features), of which there are none unless the network sees ahead."""
        steps = np.arange(1, windows.problem.horizon + 1)
        return network_features(
            self.ahead_steps, BaseForecastRows(windows, steps, self.future, scaler.centre, self.targets)
        )


def network_features(steps: Steps, rows: FeatureRows) -> Floats:
    """(origins, offsets, features) in single precision, clipped, and zero for an input that a series never had."""
    features = features_by_row(steps, rows, np.float32)
    features[np.isnan(features)] = 0
    return features.clip(-LARGEST_INPUT, LARGEST_INPUT, out=features)


def attention_curve(lags: Integers, weights: Floats) -> Explanation:
    """`weights` are (origins, lags)."""
    text = "Where in its history the network looks, as a mean over test origins."
    return Explanation("Attention weights", text, "steps from the origin", "weight", -1.0 * lags, weights.mean(axis=0))
