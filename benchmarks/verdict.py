"""Size and power of the verdict's test, on simulated errors whose true gain is known."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from benchmarks.harness import Finding, show
from energynexus.evaluation.scores.significance import SIGNIFICANCE_LEVEL, diebold_mariano

TRIALS = 4000
MOST_FALSE_ALARMS = 0.08


def autoregression(shocks: np.ndarray, autocorrelation: float) -> np.ndarray:
    """AR(1) with the variance of its `shocks` from the first value on."""
    scaled = np.r_[shocks[0], np.sqrt(1 - autocorrelation**2) * shocks[1:]]
    return lfilter([1], [1, -autocorrelation], scaled)


@dataclass(frozen=True)
class OneSeries:
    """Errors that are AR(1), under white `noise` of so many deviations. Each origin is scored on the next `horizon`."""

    origins: int
    autocorrelation: float
    horizon: int = 1
    noise: float = 0.0
    heavy_tails: bool = False

    def losses(self, generator: np.random.Generator) -> np.ndarray:
        count = self.origins + self.horizon - 1
        shocks = generator.standard_t(3, count) if self.heavy_tails else generator.normal(size=count)
        errors = autoregression(shocks, self.autocorrelation) + self.noise * generator.normal(size=count)
        return sliding_window_view(np.abs(errors), self.horizon).mean(axis=1)


@dataclass(frozen=True)
class Fleet:
    """Twenty series whose errors are an AR(1) shock common to all, plus as much white noise of each one's own."""

    origins: int
    autocorrelation: float
    horizon = 1

    def losses(self, generator: np.random.Generator) -> np.ndarray:
        common = autoregression(generator.normal(size=self.origins), self.autocorrelation)
        return np.abs(common + generator.normal(size=(20, self.origins))).mean(axis=0)


@dataclass(frozen=True)
class DriftingLoss:
    """A loss whose log is itself AR(1), under white `noise` of so many deviations.

    The gain has a deviation of 10% from day to day, at which a gain of 14% wins about 85 of 91 days.
    """

    origins: int
    autocorrelation: float
    noise: float = 0.0
    horizon = 1

    def losses(self, generator: np.random.Generator) -> np.ndarray:
        drift, white = generator.normal(size=(2, self.origins))
        return np.exp(0.07 * (autoregression(drift, self.autocorrelation) + self.noise * white))


Process = OneSeries | Fleet | DriftingLoss
TIES: dict[str, Callable[[int], Process]] = {
    "independent errors": lambda origins: OneSeries(origins, 0),
    "errors at 0.9": lambda origins: OneSeries(origins, 0.9),
    "errors at 0.98": lambda origins: OneSeries(origins, 0.98),
    "errors at 0.98 under as much noise": lambda origins: OneSeries(origins, 0.98, noise=1),
    "errors at 0.98 with heavy tails": lambda origins: OneSeries(origins, 0.98, heavy_tails=True),
    "errors at 0.98 over 24 overlapping steps": lambda origins: OneSeries(origins, 0.98, horizon=24),
    "a fleet with a common shock at 0.98": lambda origins: Fleet(origins, 0.98),
    "the loss at 0.98": lambda origins: DriftingLoss(origins, 0.98),
    "the loss at 0.98 under half as much noise": lambda origins: DriftingLoss(origins, 0.98, 0.5),
    "the loss at 0.98 under as much noise": lambda origins: DriftingLoss(origins, 0.98, 1),
}
GAINS: dict[str, Process] = {
    "91 days, the loss independent": DriftingLoss(91, 0),
    "91 days, the loss at 0.5": DriftingLoss(91, 0.5),
    "91 days, the loss at 0.7": DriftingLoss(91, 0.7),
    "365 days, the loss at 0.7": DriftingLoss(365, 0.7),
    "365 origins, independent errors of one step": OneSeries(365, 0),
    "2,000 origins, errors at 0.9 over 24 overlapping steps": OneSeries(2000, 0.9, horizon=24),
}


def rejections(
    process: Process, gain: float = 0.0, trials: int = TRIALS, test: Callable[..., float] = diebold_mariano
) -> float:
    """The share of trials that find a difference between two independent models, one better by the share `gain`."""
    generator = np.random.default_rng(0)
    pairs = (((1 - gain) * process.losses(generator), process.losses(generator)) for _ in range(trials))
    return float(np.mean([test(*pair, process.horizon) < SIGNIFICANCE_LEVEL for pair in pairs]))


def measure() -> Iterator[Finding]:
    for name, process in TIES.items():
        alarms = [rejections(process(origins)) for origins in (100, 150, 300, 2000)]
        work = f"False alarms at 100, 150, 300 and 2,000 origins: {name}"
        measured = ", ".join(f"{share:.1%}" for share in alarms)
        yield Finding(work, measured, f"{MOST_FALSE_ALARMS:.0%}", max(alarms) < MOST_FALSE_ALARMS)
    slow = rejections(DriftingLoss(1000, 0.998, 1))
    yield Finding("False alarms at 1,000 origins: the loss at 0.998 under as much noise", f"{slow:.1%}")
    for name, better in GAINS.items():
        found = ", ".join(f"{rejections(better, gain, TRIALS // 4):.0%}" for gain in (0.05, 0.14, 0.25))
        yield Finding(f"Gains of 5%, 14% and 25% found: {name}", found)


if __name__ == "__main__":
    show(measure())
