"""One model's test MAE against another's over all series: the gain, its confidence interval, and where it was won."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from energynexus.arrays import Floats
from energynexus.evaluation.scores.metrics import SMALLEST_ERROR, observed_mean
from energynexus.evaluation.scores.ratios import log_ratio, winsorised_log_ratios
from energynexus.evaluation.scores.significance import LogRatioTest

# A smaller share of the MAE is no reason to change models.
GAIN_THAT_MATTERS = 0.02
WEEK = pd.Timedelta("7D")

Conclusion = Literal["gain", "loss", "no gain", "too short to tell"]


@dataclass(frozen=True)
class PairwiseTest:
    """`gain` is the share by which `model`'s test MAE is below `rival`'s: a geometric mean over series and targets.

    `gain_low` and `gain_high` bound its 95% confidence interval. Like `p_value`, they are NaN with too few origins.
    """

    model: str
    rival: str
    gain: float
    p_value: float
    gain_low: float
    gain_high: float
    series_won: int
    series: int
    weeks_won: int
    weeks: int

    @property
    def conclusion(self) -> Conclusion:
        if self.gain_low > 0:
            return "gain"
        if self.gain_high < 0:
            return "loss"
        return "no gain" if self.gain_high < GAIN_THAT_MATTERS else "too short to tell"


class PairedErrors:
    """The models' test errors, accumulated a series at a time.

    Series share their weather, so they are summed at each origin before any test, and only time counts as evidence.
    """

    def __init__(self) -> None:
        self.mae: dict[str, dict[str, Floats]] = defaultdict(dict)  # By model and series, (targets,).
        # For each set of models that finished a series: sums over those series, a row an origin and a column a model.
        self._losses: dict[tuple[str, ...], pd.DataFrame] = {}
        self._influences: dict[tuple[str, ...], pd.DataFrame] = {}
        self._overlap = 1

    def add(self, series: str, errors: Mapping[str, Floats], origins: pd.Index, overlap: int) -> None:
        """`errors` are by model, (origins, steps, targets), and NaN where nothing is scored."""
        names, absolute = tuple(errors), np.abs(list(errors.values()))
        mae, scored = observed_mean(absolute, (1, 2)), np.isfinite(absolute)
        for name, own in zip(names, mae, strict=True):
            self.mae[name][series] = own
        self._overlap = max(self._overlap, overlap)
        losses = observed_mean(absolute / np.maximum(np.median(mae, axis=0), SMALLEST_ERROR), (2, 3))
        # The delta method: each origin's first-order effect on the log of the MAE, summed over the targets.
        totals = np.maximum(mae, SMALLEST_ERROR) * np.maximum(scored.sum(axis=(1, 2)), 1)
        influences = np.nansum((absolute - mae[:, None, None]) / totals[:, None, None], axis=(2, 3))
        kept = scored.any(axis=(0, 2, 3))
        for sums, values in ((self._losses, losses), (self._influences, influences)):
            table = pd.DataFrame(values.T[kept], origins[kept], names)
            sums[names] = table.add(sums[names], fill_value=0) if names in sums else table

    def log_ratios(self, model: str, rival: str) -> Floats:
        """(series, targets): the winsorised log of a model's MAE over a rival's, on the series that both served."""
        ours, theirs = self.mae[model], self.mae[rival]
        pairs = np.array([(ours[series], theirs[series]) for series in ours if series in theirs])
        return winsorised_log_ratios(pairs[:, 0], pairs[:, 1]) if np.isfinite(pairs).any() else np.empty((0, 0))

    def test(self, model: str, rival: str) -> PairwiseTest | None:
        """None if no series has test errors of both."""
        ratios = self.log_ratios(model, rival)
        if not np.isfinite(ratios).any():
            return None
        mean, by_series = float(observed_mean(ratios)), observed_mean(ratios, 1)
        losses, influences = (_by_origin(sums, model, rival) for sums in (self._losses, self._influences))
        influence = (influences[model] - influences[rival]).to_numpy() / np.isfinite(ratios).sum()
        test = LogRatioTest(mean + len(influence) * influence, log_ratio(*losses.to_numpy().T), self._overlap)
        low, high = test.interval()
        by_week = _weekly_sums(losses[model] - losses[rival])
        return PairwiseTest(
            model,
            rival,
            gain=float(1 - np.exp(mean)),
            p_value=test.p_value(),
            gain_low=float(1 - np.exp(high)),
            gain_high=float(1 - np.exp(low)),
            series_won=int((by_series < 0).sum()),
            series=int(np.isfinite(by_series).sum()),
            weeks_won=int((by_week < 0).sum()),
            weeks=len(by_week),
        )


def _by_origin(sums: dict[tuple[str, ...], pd.DataFrame], *models: str) -> pd.DataFrame:
    """The sums over the series that all these models served, in order of time."""
    tables = [table[list(models)] for names, table in sums.items() if set(models) <= set(names)]
    return pd.concat(tables).groupby(level=0).sum()


def _weekly_sums(by_origin: pd.Series) -> pd.Series:
    """Weeks count from the first origin, and a last part of one joins the week before. Monthly data has none."""
    clock = pd.DatetimeIndex(by_origin.index).tz_localize(None)
    elapsed = clock - clock[0]
    spacing = pd.Series(elapsed).diff().median()
    if not spacing <= WEEK:
        return by_origin.iloc[:0]
    whole_weeks = max(1, (elapsed[-1] + spacing) // WEEK)
    return by_origin.groupby(np.minimum(elapsed // WEEK, whole_weeks - 1)).sum()
