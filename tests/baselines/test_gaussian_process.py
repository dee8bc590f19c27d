import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, ExpSineSquared, Matern

from energynexus.baselines.gaussian_process.forecaster import GaussianProcess
from energynexus.baselines.gaussian_process.kernel import Kernel
from energynexus.baselines.gaussian_process.posterior import JITTER, Posterior
from energynexus.data.calendar import Calendar
from energynexus.data.cleaning import Cleaner
from energynexus.data.problem import Problem
from energynexus.data.windows import Examples

KERNEL = Kernel.for_load()


def stamps(days, step="h", start="2023-01-02", zone=None):
    return pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, inclusive="left", tz=zone)


def load(index, noise=0.2, days_off=()):
    hour = index.hour + index.minute / 60
    working = (index.weekday < 5) & ~index.strftime("%m-%d").isin(days_off)
    shape = 100 + (10 + 30 * working) * np.exp(-(((hour - 13) / 4) ** 2))
    return pd.DataFrame({"load": shape + np.random.default_rng(0).normal(0, noise, len(index))}, index)


def fitted(table, horizon, **problem):
    problem = Problem(tuple(table.columns), horizon, **problem)
    examples = Examples(table, [], problem, Cleaner.learn(table.to_numpy()))
    return GaussianProcess().fit_examples(examples, examples)


def last_errors(table, horizon, **problem):
    history = table[:-horizon]
    return fitted(history, horizon, **problem).predict(history, [len(history) - 1])[0] - table[-horizon:].to_numpy()


def posterior_with_gaps(step, ahead):
    index, generator = pd.date_range("2023-01-02", periods=240, freq=step), np.random.default_rng(0)
    known = len(index) - ahead
    seen = np.r_[True, generator.random(known - 1) > 0.1]
    values = np.where(seen, load(index, noise=3)["load"].to_numpy()[:known], 1e9)
    return Posterior(KERNEL, values, seen, Calendar(index, None), np.arange(len(index)), 24)


def test_the_forecast_from_each_origin_is_that_of_scikit_learn_on_the_readings_up_to_it():
    """The rows are days, which have no peak hour, so that scikit-learn has the same kernel."""
    posterior, chosen = posterior_with_gaps("D", ahead=24), {"level": 9.0, "weather": 2.0, "seasonal_shape": 3.0}
    weather, shape = KERNEL.components["weather"], KERNEL.components["seasonal_shape"]
    kernel = ConstantKernel(9.0) + 2.0 * Matern(3**0.5 * weather.decay_days, nu=1.5)
    kernel += 3.0 * Matern(shape.decay_days, nu=0.5) * ExpSineSquared(2**0.5 * shape.shape_scale, periodicity=1.0)
    origins = np.array([30, 200, 215])
    rows = origins[:, None] + np.arange(1, 25)
    ours = posterior.forecasts(np.array([chosen.get(name, 0.0) for name in KERNEL.components]), origins, rows)
    for origin, ahead, forecast in zip(origins, rows, ours, strict=True):
        read, first = np.flatnonzero(posterior.seen[: origin + 1]), posterior.values[0]
        theirs = GaussianProcessRegressor(kernel, alpha=JITTER, optimizer=None)
        theirs.fit(read[:, None] / 24, posterior.values[read] - first)
        np.testing.assert_allclose(forecast, first + theirs.predict(ahead[:, None] / 24), rtol=1e-4)


def test_the_slopes_that_a_fit_follows_match_finite_differences():
    posterior, rows = posterior_with_gaps("h", ahead=0), np.array([[100], [210]]) + np.arange(24)
    errors, slopes = posterior.errors_and_slopes(KERNEL.variances, rows)
    forecasts = posterior.forecasts(KERNEL.variances, rows[:, 0] - 1, rows)
    np.testing.assert_allclose((forecasts + errors)[posterior.seen[rows]], posterior.values[rows][posterior.seen[rows]])
    for number, move in enumerate(0.01 * np.eye(len(KERNEL.components))):
        up, down = (posterior.forecasts(KERNEL.variances * np.exp(by), rows[:, 0] - 1, rows) for by in (move, -move))
        np.testing.assert_allclose(slopes[..., number], (up - down) / 0.02, atol=1e-3)


def test_the_gradient_that_fits_the_kernel_matches_finite_differences():
    posterior, rows = posterior_with_gaps("h", ahead=0), np.array([[100], [210]]) + np.arange(24)

    def absolute_error(variances):
        errors = posterior.forecasts(variances, rows[:, 0] - 1, rows) - posterior.values[rows]
        return np.abs(errors[posterior.seen[rows]]).sum()

    by_entry = posterior.absolute_error_gradient(KERNEL.variances, rows)
    parts = KERNEL.covariances(posterior.calendar, posterior.rows, len(posterior.rows), 24)
    for move, part in zip(1e-3 * np.diag(KERNEL.variances), parts, strict=True):
        change = (absolute_error(KERNEL.variances + move) - absolute_error(KERNEL.variances - move)) / 2
        assert (by_entry * part).sum() * move.sum() == pytest.approx(change, rel=0.01, abs=1e-5)


def test_the_fit_tells_a_wandering_level_from_noise():
    """The best forecast of an hour repeats the last one for a random walk, and ignores it for white noise."""
    index, shocks = stamps(28), np.random.default_rng(1).normal(size=28 * 24)
    for values, wanted in ((shocks.cumsum(), 1.0), (shocks, 0.0)):
        table = pd.DataFrame({"load": 500 + values}, index)
        model, nudged = fitted(table, 1), table.copy()
        nudged.iloc[-1] += 0.5
        response = (model.predict(nudged, [671]) - model.predict(table, [671])).item() / 0.5
        assert response == pytest.approx(wanted, abs=0.25)


@pytest.mark.parametrize(("step", "horizon"), [("h", 24), ("h", 200), ("15min", 96), ("5min", 7), ("45min", 32)])
def test_a_working_week_is_forecast_at_any_step(step, horizon):
    assert np.abs(last_errors(load(stamps(29.5, step)), horizon)).mean() < 1.2


def test_daily_data_keeps_its_week():
    assert np.abs(last_errors(load(stamps(100, "D", start="2023-01-02 13:00")), 7)).max() < 1.5


@pytest.mark.parametrize(("step", "swing"), [("MS", 10), ("QS", 10), ("W", 0), ("B", 0)])
def test_longer_steps_keep_their_year_or_their_level(step, swing):
    index = pd.date_range("2011-01-01", periods=120, freq=step)
    values = np.random.default_rng(0).normal(100 + swing * np.cos(np.pi * index.month / 6), 0.2)
    assert np.abs(last_errors(pd.DataFrame({"load": values}, index), 4, holidays="DE")).max() < 1.5


def test_a_holiday_is_forecast_as_a_day_off():
    table = load(stamps(29, start="2023-09-05"), days_off=["10-03"])
    assert np.abs(last_errors(table, 24, holidays="DE")).max() < 6
    assert last_errors(table, 24).max() > 25


@pytest.mark.parametrize("last_day", ["03-26", "03-28", "10-29", "10-31"])
def test_a_load_keeps_to_the_clock_when_it_changes(last_day):
    start = pd.Timestamp(f"2023-{last_day}") - pd.Timedelta(days=28)
    assert np.abs(last_errors(load(stamps(29, start=start, zone="Europe/Berlin")), 26)).max() < 1


def test_each_target_has_its_own_process_and_a_solar_night_stays_dark():
    table = load(stamps(29))
    sun = np.sin(np.pi * (table.index.hour.to_numpy() - 6) / 12).round(9).clip(0)
    table["solar"] = sun * np.repeat(np.random.default_rng(0).uniform(20, 100, 29), 24)
    table["idle"], table["export"] = 7.0, 3e6 - 1e6 * table["load"]
    errors = last_errors(table, 24)
    assert not errors[sun[-24:] == 0, 1].any() and not errors[:, 2].any()
    np.testing.assert_allclose(errors[:, 3], -1e6 * errors[:, 0], atol=1e3)


@pytest.mark.parametrize("step", ["h", "15min"])
def test_a_forecast_depends_on_neither_later_rows_nor_the_rest_of_its_batch(step):
    table = load(stamps(45, step, start="2023-10-01", zone="Europe/Berlin"), noise=2)
    table.iloc[300:330] = np.nan
    model, origins = fitted(table, 12), (len(table) * np.array([0.01, 0.3, 0.624, 0.78, 0.781, 0.99])).astype(int)
    alone = [model.predict(table[: origin + 1], [origin])[0] for origin in origins]
    np.testing.assert_allclose(model.predict(table, origins), alone, rtol=1e-6)
