import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from energynexus.data.problem import Problem
from energynexus.rom.forecaster import ReducedOrderForecaster
from energynexus.storage.folders import load_folder, save_folder


def meters(rows, count, step="h"):
    """Two slow factors that all meters share, under noise of their own."""
    generator = np.random.default_rng(0)
    factors = lfilter([0.2], [1, -0.98], generator.normal(size=(rows, 2)), axis=0)
    values = 20 + factors @ generator.normal(size=(2, count)) + generator.normal(size=(rows, count))
    return pd.DataFrame(values, pd.date_range("2024", periods=rows, freq=step)).add_prefix("meter")


def fitted(table, **settings):
    problem = Problem(tuple(table.columns), horizon=6)
    return ReducedOrderForecaster(**settings).fit(table.iloc[: int(0.85 * len(table))], problem, int(0.7 * len(table)))


def test_shared_modes_beat_each_meter_on_its_own():
    table, origins = meters(2000, 100), np.arange(1700, 1990)
    model, truth = fitted(table), table.to_numpy()[origins + 1]
    own_best = min(
        np.abs(table.ewm(alpha=alpha).mean().to_numpy()[origins] - truth).mean() for alpha in (0.1, 0.2, 0.4)
    )
    assert np.abs(model.predict(table, origins)[:, 0] - truth).mean() < 0.97 * own_best
    assert 2 <= model.chosen_["rank"] <= 8


@pytest.mark.parametrize(("rows", "count", "step"), [(300, 1, "h"), (300, 200, "h"), (120, 3, "D")])
def test_small_tables_with_gaps_forecast_without_looking_ahead(rows, count, step, tmp_path):
    table = meters(rows, count, step)
    table.iloc[50:55, 0] = np.nan
    save_folder(fitted(table).refit(table.iloc[:-15]), tmp_path / "model")
    model, altered = load_folder(tmp_path / "model"), table.copy()
    altered.iloc[-9:] += 5
    forecast = model.predict(table, [3, rows - 10])
    assert forecast.shape == (2, 6, count)
    assert np.abs(forecast - 20).max() < 15
    np.testing.assert_array_equal(model.predict(altered, [3, rows - 10]), forecast)


def test_given_settings_are_kept():
    assert fitted(meters(300, 9), rank=3, lags=4, ridge=2.0).chosen_ == {"rank": 3, "longest_lag": 4, "ridge": 2.0}
