"""Feature steps with which a ridge forecasts a row from the weather alone."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from energynexus.arrays import Floats
from energynexus.data.windows import Examples
from energynexus.features.calendar import covers_the_year
from energynexus.features.maps import ELM
from energynexus.features.step import NO_FEATURES, FeatureRows, FeatureStep
from energynexus.features.weather.encoder import InputEncoder
from energynexus.features.weather.splines import hinge_basis, quantile_knots

# Weather forecasts mistime fronts, so a row reads this many hours on each side. More is smoother, and slower.
HOURS_AROUND, MOST_ROWS_AROUND = 6, 24
# Deviations of the two Gaussian smoothing kernels, as shares of those hours.
KERNEL_WIDTHS = (0.25, 0.75)
# Random features let inputs interact, as a wind's speed and direction do. More fit finer, and take longer.
NEURONS = 100
# Weights of the groups of features, as in `Weighted`.
ADJACENT_WEIGHT, RANDOM_WEIGHT = 0.5, 2.0
# Inputs are clipped at this many deviations. A power curve levels off, and a line would not.
LARGEST_INPUT = 5.0


@dataclass(frozen=True)
class WeatherCurves(FeatureStep):
    """(origins, offsets, 20 × inputs + 100): splines and random features of the inputs at and around each row.

    The splines are of the row's inputs and of two smoothings. The rows before and after it enter linearly.
    """

    encoder: InputEncoder | None = None
    knots: Floats | None = None
    neurons: ELM | None = None

    def fit(self, fleet: list[Examples]) -> Self:
        encoder = InputEncoder.learn(examples := fleet[0])
        knots = quantile_knots(encoder.known_rows(examples)[: len(examples.rows())])
        return replace(self, encoder=encoder, knots=knots, neurons=ELM(NEURONS).prepare(max(1, 2 * encoder.width)))

    def transform(self, rows: FeatureRows) -> Floats:
        if not (self.encoder and self.encoder.width and self.neurons and self.knots is not None):
            return NO_FEATURES
        reach = int(np.clip(HOURS_AROUND * rows.windows.seasons.day // 24, 1, MOST_ROWS_AROUND))
        shifts = np.arange(-reach, reach + 1)
        around = self.encoder.known(rows.windows, rows.offsets[:, None] + shifts).clip(-LARGEST_INPUT, LARGEST_INPUT)
        kernels = np.exp(-0.5 * (shifts / (reach * np.array(KERNEL_WIDTHS)[:, None])) ** 2)
        narrow, wide = np.moveaxis(kernels / kernels.sum(axis=1, keepdims=True) @ around, 2, 0)
        before, now, after = (around[:, :, reach + shift] for shift in (-1, 0, 1))
        both = np.concatenate([now, narrow], axis=-1)
        random = self.neurons.expand(both.reshape(-1, both.shape[-1]))[:, both.shape[-1] :].reshape(*now.shape[:2], -1)
        splines = [hinge_basis(values, self.knots) for values in (now, narrow, wide)]
        return np.concatenate([*splines, ADJACENT_WEIGHT * before, ADJACENT_WEIGHT * after, RANDOM_WEIGHT * random], -1)


@dataclass(frozen=True)
class WeatherByTimeOfYear(FeatureStep):
    """(origins, offsets, 2 × inputs): each input times the sine and the cosine of the time of year.

    The sun's height changes what a panel makes of the same radiation. All is zero until training has `covered` a year.
    """

    encoder: InputEncoder | None = None
    covered: bool = False

    def fit(self, fleet: list[Examples]) -> Self:
        return replace(self, encoder=InputEncoder.learn(fleet[0]), covered=covers_the_year(fleet))

    def transform(self, rows: FeatureRows) -> Floats:
        if self.encoder is None:
            return NO_FEATURES
        inputs = self.encoder.known(rows.windows, rows.offsets).clip(-LARGEST_INPUT, LARGEST_INPUT)
        year = self.covered * rows.windows.calendar.year_cycles[rows.positions]
        return np.concatenate([inputs * year[..., [0]], inputs * year[..., [2]]], axis=-1)

    @property
    def needs_whole_year(self) -> bool:
        return True
