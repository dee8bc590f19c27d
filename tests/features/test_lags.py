"""On a daily wave whose level rises by one a day, most features of the history have a closed form."""

import numpy as np
import pytest

from energynexus.data.scaling import Scaling
from energynexus.features.lags import daily_range, same_time, summary
from energynexus.features.lags.scaled_history import ScaledHistory, TargetScale
from energynexus.features.step import FeatureRows, features_by_row
from tests.features.tables import AHEAD, ORIGINS, RISING, examples, noise

LOAD = examples({"load": RISING, "price": noise(0)}, past=("price",))
DAY = ORIGINS[:, None] - np.arange(24)
LAST_DAY = RISING[ORIGINS[:, None] + AHEAD - 24]


def summed_up(step, scale="fixed"):
    history = ScaledHistory(LOAD, 0, TargetScale(scale, days=2), None)
    features = step.fit([LOAD]).transform(summary.HistoryRows(LOAD, AHEAD, history, unit=2.0, lookback_days=2))
    assert features.shape[:2] == (2, 1)
    return features[:, 0]


def test_plain_lags_are_centred_on_their_mean():
    lags = RISING[ORIGINS[:, None] - np.arange(48)]
    np.testing.assert_allclose(summed_up(summary.PlainLags(), "centred"), (lags - lags.mean(axis=1)[:, None]) / 2)


def test_the_summary_begins_with_the_last_day_the_latest_changes_and_the_other_column():
    np.testing.assert_allclose(summed_up(summary.WeekOfLags())[:, :24], 3 * RISING[DAY] / 2)
    np.testing.assert_allclose(summed_up(summary.LevelAndSlope())[:, :4], 5 * np.diff(RISING[DAY[:, 4::-1]]) / 2)
    np.testing.assert_allclose(summed_up(summary.OtherColumnLags())[:, :4], 3 * noise(0)[DAY[:, :4]] / noise(0).std())


def test_same_time_lags_are_in_units_of_the_daily_change():
    rows = same_time.SameTimeRows(LOAD, AHEAD, 0, same_time.LagPeriods(24, 168))
    np.testing.assert_allclose(rows.unit, 1, atol=0.06)
    lags = rows.scaler.undo(same_time.SameTimeLags().transform(rows)[..., :4])
    np.testing.assert_allclose(lags, LAST_DAY[..., None] - [0, 1, 2, 6], rtol=1e-6)


@pytest.mark.parametrize(
    ("step", "width"),
    [
        (same_time.SameTimeLags(), 17),
        (same_time.LatestChanges(), 18),
        (same_time.Volatility(), 4),
        (same_time.OtherColumnChanges(), 3),
    ],
)
def test_same_time_features_do_not_depend_on_the_size_of_a_series(step, width):
    def features(size):
        own = examples({"load": size * (RISING + noise(1)), "price": size * noise(0)}, past=("price",))
        return features_by_row((step,), same_time.SameTimeRows(own, AHEAD, 0, same_time.LagPeriods(24, 168)))

    assert features(1).shape == (2, 6, width) and features(1).std(axis=0).max() > 0.01
    np.testing.assert_allclose(features(1e6), features(1), atol=1e-5)


def test_a_network_reads_its_history_against_the_last_weeks():
    rows, width = FeatureRows(LOAD, -np.arange(24)), 13 + 0.03 * RISING.std()
    low, median, high = np.quantile(RISING, [0.25, 0.5, 0.75])
    scaled = daily_range.ScaledColumns().fit([LOAD]).transform(rows)
    np.testing.assert_allclose(scaled[..., 0], (RISING[DAY] - median) / (high - low))
    np.testing.assert_allclose(daily_range.ResidualsInRange().fit([LOAD]).transform(rows), 3 * 4 / width)
    targets = Scaling.standard(RISING[:, None])
    np.testing.assert_allclose(daily_range.daily_range(LOAD, targets), width, rtol=1e-6)
    ahead = daily_range.BaseForecastRows(LOAD, AHEAD, None, LAST_DAY[..., None] + 1, targets)
    features = daily_range.BaseForecastInRange().transform(ahead)
    assert features.shape == (2, 6, 8)
    np.testing.assert_allclose(features[..., 2:5] * width / 3, np.tile([-4, -1, -1], (2, 6, 1)), rtol=1e-5)
