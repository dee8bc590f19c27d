"""Tests and confidence intervals for the ratio of two models' errors, which are serially correlated.

Both tests estimate a variance from a sample's slowest cosine components, which are nearly independent and normal, with
variances that follow its spectrum (Müller and Watson, "Low-Frequency Econometrics", 2015). The constants trade power
against false alarms, and benchmarks/verdict.py measures both.
"""

import numpy as np
from scipy.fft import dct
from scipy.optimize import brentq
from scipy.special import softmax, stdtr, stdtrit
from scipy.stats import rankdata

from energynexus.arrays import Floats
from energynexus.evaluation.scores.metrics import SMALLEST_ERROR
from energynexus.evaluation.scores.ratios import log_ratio

SIGNIFICANCE_LEVEL = 0.05
# Cosine terms of the variance estimate, for the mean and for the signed ranks.
MEAN_COSINES, RANK_COSINES = 16, 24

# The test of the mean. Candidate lengths of the sample, in autocorrelation times. The last is all but white noise.
SAMPLE_LENGTHS = np.geomspace(1, 256, 10)
# Candidate levels of added white noise, relative to the AR(1) spectrum at the first cosine, and their prior weights.
NOISE_LEVELS, NOISE_PRIOR = np.array([0, 0.02, 0.2]), np.array([1, 0.2, 0.2])
# The prior weight of an autocorrelation time grows with this power of it. Higher is more conservative.
PERSISTENCE_PRIOR = 0.4
# The prior falls away for autocorrelation times beyond this many origins, or a long sample would gain little power.
LONGEST_AUTOCORRELATION = 100

# The signed-rank test takes every sample to be this many autocorrelation times long. 100 origins at 0.98 are 2.
RANK_SAMPLE_LENGTH = 1.9


class LogRatioTest:
    """Whether the log of the ratio of two models' mean losses is zero, and its confidence interval.

    It rejects where either of two tests does. The test of the mean adapts to the persistence that the sample shows.
    The signed-rank test assumes the worst persistence, and finds a gain that varies in size but is there at nearly
    every origin.

    `linearised` is the log ratio plus each origin's first-order effect on it (the delta method), and `by_origin` is
    each origin's own log ratio. Both are (origins,). `overlap` is the number of consecutive origins whose forecasts
    share a target time. With fewer than 8 origins, or than 4 that do not overlap, the results are NaN.
    """

    def __init__(self, linearised: Floats, by_origin: Floats, overlap: int = 1) -> None:
        self.linearised, self.by_origin = linearised, by_origin
        self.testable = len(linearised) >= max(8, 4 * overlap)

    def p_value(self) -> float:
        """Two-sided."""
        if not self.testable:
            return np.nan
        return min(_MeanError(self.linearised).chance_above(abs(self.linearised.mean())), self._rank_p_value(0))

    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval. It excludes zero exactly where the p-value is under 0.05."""
        if not self.testable:
            return np.nan, np.nan
        mean, margin = float(self.linearised.mean()), _MeanError(self.linearised).margin()
        low, high = mean - margin, mean + margin
        if self._rank_p_value(0) >= SIGNIFICANCE_LEVEL:
            return low, high
        bound = brentq(lambda value: self._rank_p_value(value) - SIGNIFICANCE_LEVEL, 0, mean)
        return (max(low, bound), high) if mean > 0 else (low, min(high, bound))

    def _rank_p_value(self, value: float) -> float:
        """Wilcoxon's signed-rank test that the log ratio has this value, with the variance of a persistent AR(1).

        Ranks ignore a few large losses, so a plain t test of the mean must agree.
        """
        differences, centred = self.by_origin - value, self.linearised - value
        ranks = np.sign(differences) * rankdata(np.abs(differences))
        if ranks.mean() * centred.mean() <= 0:
            return 1.0
        length = RANK_SAMPLE_LENGTH
        at_cosines = _ar1_spectrum(length, min(RANK_COSINES, len(ranks) // 2))[1:]
        inflation = (1 - (1 - np.exp(-length)) / length) / at_cosines.mean()
        return max(_t_test(ranks, RANK_COSINES, inflation), _t_test(centred, MEAN_COSINES))


class _MeanError:
    """The distribution of the error of a serially correlated sample's mean.

    If the shape of the spectrum were known, this would be a t distribution. A short sample cannot settle the shape, and
    the best fit understates persistence. So the t distributions of many shapes (AR(1) plus white noise) are mixed by
    their posterior weights.
    """

    def __init__(self, sample: Floats) -> None:
        power = _cosine_power(sample, MEAN_COSINES)
        self.degrees = len(power)
        autoregressive = _ar1_spectrum(SAMPLE_LENGTHS[:, None], self.degrees)
        spectra = autoregressive + NOISE_LEVELS[:, None, None] * autoregressive[:, 1:2]  # (noise, length, frequency)
        times = len(sample) / SAMPLE_LENGTHS
        prior = NOISE_PRIOR[:, None] * times**PERSISTENCE_PRIOR / (1 + (times / LONGEST_AUTOCORRELATION) ** 2)
        scales = (power / spectra[..., 1:]).mean(axis=-1)
        log_likelihood = -(np.log(spectra[..., 1:]).sum(axis=-1) + self.degrees * np.log(scales)) / 2
        self.weights = softmax(np.log(prior) + log_likelihood).ravel()
        self.standard_errors = np.sqrt(scales * spectra[..., 0]).ravel()

    def chance_above(self, size: float) -> float:
        """The probability of an error larger than `size`, either way."""
        return min(1.0, float(self.weights @ (2 * stdtr(self.degrees, -size / self.standard_errors))))

    def margin(self) -> float:
        """Half the width of the confidence interval."""
        beyond = self.standard_errors.max() * stdtrit(self.degrees, 1 - SIGNIFICANCE_LEVEL / 4)
        return float(brentq(lambda size: self.chance_above(size) - SIGNIFICANCE_LEVEL, 0, beyond))


def diebold_mariano(first: Floats, second: Floats, overlap: int = 1) -> float:
    """The two-sided p-value of equal mean loss, given one loss an origin, (origins,). NaN if there are too few."""
    losses = np.array([first, second], dtype=float)
    losses = losses[:, np.isfinite(losses).all(axis=0)]
    if not losses.size:
        return np.nan
    means = losses.mean(axis=1, keepdims=True)
    effects = (losses - means) / np.maximum(means, SMALLEST_ERROR)
    return LogRatioTest(log_ratio(*means) + effects[0] - effects[1], log_ratio(*losses), overlap).p_value()


def holm(p_values: Floats) -> Floats:
    """Return Holm's adjusted p-values, in the order given. A NaN stays NaN and does not count as a test.

    Rejecting where these are under 5% keeps the chance of any false alarm under 5%, however the tests are related.
    """
    adjusted = np.array(p_values, dtype=float)
    tests = np.count_nonzero(~np.isnan(adjusted))
    rising = np.argsort(adjusted, axis=None)[:tests]
    adjusted.flat[rising] = np.minimum(1, np.maximum.accumulate(adjusted.flat[rising] * np.arange(tests, 0, -1)))
    return adjusted


def _cosine_power(sample: Floats, cosines: int) -> Floats:
    """The squares of the slowest cosine components. For white noise, each estimates the variance of the mean."""
    components = dct(sample, norm="ortho")[1 : min(cosines, len(sample) // 2) + 1]
    return np.maximum(components**2 / len(sample), 1e-18)  # The floor keeps rounding errors from being evidence.


def _ar1_spectrum(length: float | Floats, cosines: int) -> Floats:
    """At frequency zero and at each cosine, for a sample that is `length` autocorrelation times long."""
    return 1 / (1 + (np.pi * np.arange(cosines + 1) / length) ** 2)


def _t_test(sample: Floats, cosines: int, variance_inflation: float = 1) -> float:
    power = _cosine_power(sample, cosines)
    return float(2 * stdtr(len(power), -abs(sample.mean()) / np.sqrt(variance_inflation * power.mean())))
