"""Fit the kernel of a new series' Gaussian process, and write it into the package.

python -m benchmarks.fit_kernel

It reads the national loads up to July 2017, without the seven countries that the `newcomers` benchmark leaves unseen.
Adam minimises the absolute error a day ahead over random windows of four weeks. Each country has its own factor on
each variance, as a new series will.
"""

import json
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from benchmarks.public import table_of
from energynexus.arrays import Floats
from energynexus.baselines.gaussian_process.kernel import LOAD_KERNEL, Component, Kernel, days_off
from energynexus.baselines.gaussian_process.posterior import Posterior
from energynexus.data.calendar import Calendar
from energynexus.data.cleaning import Cleaner

END, DAY, WEEK, WINDOW = "2017-08-01", 24, 168, 28 * 24
STEPS, LEARNING_RATE, COUNTRY_RATE, COUNTRY_DECAY = 2800, 0.06, 0.15, 0.15
LOG_SDS, WINDOWS_A_COUNTRY = (0.75, 1.25, 2.0), 2
# The forecasts that are scored in a window: a day ahead, every six hours through its last ten days.
RUNS = np.arange(WINDOW - 10 * DAY, WINDOW - DAY + 1, 6)[:, None] + np.arange(DAY)

# Starting values, as orders of magnitude. An infinite scale stays infinite.
START = {
    "trend": Component("all", 1.0, 1.0, decay_days=100),
    "weather": Component("all", 0.1, 1.0, decay_days=3, smooth=True),
    "night_weather": Component("all", 0.01, 1.0, decay_days=1, smooth=True, peak_hour=0, peak_strength=1),
    "day_weather": Component("all", 0.01, 1.0, decay_days=1, smooth=True, peak_hour=12, peak_strength=1),
    "intraday": Component("all", 0.01, 1.0, decay_days=0.3, smooth=True),
    "short_term": Component("all", 0.01, 1.0, decay_days=0.1),
    "noise": Component("all", 0.01, 1.0, decay_days=0.01),
    "lasting_shape": Component("all", 10.0, 1.0, decay_days=1000, shape_scale=1, rough=True),
    "seasonal_shape": Component("all", 0.1, 1.0, decay_days=100, shape_scale=0.3),
    "transient_shape": Component("all", 0.01, 1.0, decay_days=1, shape_scale=0.3),
    "day_off": Component("day_off", 10.0, 1.0, shape_scale=10),
    "day_off_shape": Component("day_off", 1.0, 1.0, shape_scale=0.3, rough=True),
    "day_off_drift": Component("day_off", 0.1, 1.0, decay_days=100, shape_scale=0.3),
    "after_day_off": Component("after_day_off", 0.1, 1.0, shape_scale=0.3),
    "before_day_off": Component("before_day_off", 0.1, 1.0, shape_scale=0.3),
    "saturday": Component("saturday", 0.1, 1.0, decay_days=1000, shape_scale=0.3),
    "weekday": Component("weekday", 0.01, 1.0, decay_days=100, shape_scale=1),
    "weekday_shape": Component("weekday", 0.001, 1.0, decay_days=100, shape_scale=0.1, rough=True),
    "date": Component("date", 0.01, 1.0, decay_days=3, shape_scale=3),
    "date_shape": Component("date", 0.01, 1.0, decay_days=1, shape_scale=0.3),
    "special_date": Component("special_date", 0.1, 1.0, decay_days=1),
}
# Set, not fitted. The level only has to be large. National loads have no meter noise, so its prior is small and wide.
FIXED = {
    "level": Component("all", 100.0, 0.0),
    "meter_drift": Component("all", 0.001, 2.5, decay_days=0.1),
    "meter_noise": Component("all", 0.001, 2.5, decay_days=0.004),
}


@dataclass(frozen=True)
class Country:
    """`load` has gaps, and is in units of the MAE of repeating last week."""

    load: Floats
    calendar: Calendar

    def window(self, kernel: Kernel, generator: np.random.Generator, ahead: int = 0) -> Posterior:
        """Random whole days, four weeks and `ahead` rows long, with few gaps."""
        while True:
            first = DAY * generator.integers((len(self.load) - WINDOW - ahead) // DAY + 1)
            rows = np.arange(first, first + WINDOW + ahead)
            if (seen := np.isfinite(self.load[rows])).mean() > 0.95:
                return Posterior(kernel, self.load[rows], seen, self.calendar, rows, DAY)


def read_countries() -> list[Country]:
    wide = table_of("entsoe_35_countries").pivot(index="timestamp", columns="country", values="load_mw")
    wide, countries = wide[wide.index < END].drop(columns=wide.columns[1::5]), []
    for code in wide:
        values = wide[[code]].to_numpy(dtype=float)
        load = Cleaner.learn(values).trusted(values)[:, 0]
        countries.append(Country(load / np.nanmean(np.abs(load[WEEK:] - load[:-WEEK])), Calendar(wide.index, code)))
    return countries


def day_off_weights(countries: list[Country]) -> dict[str, float]:
    """Each kind of day's drop below nearby working days, as a share of Sunday's. It is the countries' median."""
    shares = []
    for country in countries:
        daily, kinds = country.load.reshape(-1, DAY).mean(axis=1), days_off(country.calendar)
        days = np.arange(len(daily))
        working = ~np.any(list(kinds.values()), axis=0)[::DAY] & np.isfinite(daily)
        drop, counted, drops = np.interp(days, days[working], daily[working]) - daily, np.isnan(daily), {}
        for kind, rows in kinds.items():  # A day of two kinds counts as the first.
            own, counted = rows[::DAY] & ~counted, counted | rows[::DAY]
            drops[kind] = drop[own].mean() if own.any() else np.nan
        shares.append([drop / drops["sunday"] for drop in drops.values()])
    return dict(zip(kinds, np.nanmedian(shares, axis=0).tolist(), strict=True))


def moved(start: Component, by: Floats) -> Component:
    """`by` adds to the logarithms of the variance and of both scales, and to the peak's cosine and sine terms."""
    peak = start.peak_strength * np.exp(2j * np.pi * start.peak_hour / 24) + by[3] + 1j * by[4]
    variance, decay_days, shape_scale = np.exp(by[:3]) * [start.variance, start.decay_days, start.shape_scale]
    scales = {"variance": variance, "decay_days": decay_days, "shape_scale": shape_scale}
    return replace(start, **scales, peak_hour=np.angle(peak) / (2 * np.pi) % 1 * 24, peak_strength=np.abs(peak))


def kernel_at(moves: Floats, weights: dict[str, float]) -> Kernel:
    return Kernel({name: moved(START[name], by) for name, by in zip(START, moves, strict=True)} | FIXED, weights)


def gradient(window: Posterior, moves: Floats) -> Floats:
    """(components, 5): the derivative of the window's MAE by the `moves` that gave its kernel.

    Within a kind of day, a covariance depends only on the earlier row's hour and the lag. So the derivatives by its
    entries are summed into an (hour, lag) table, on which finite differences are cheap.
    """
    by_entry = window.absolute_error_gradient(window.kernel.variances, RUNS) / RUNS.size
    rows, hours = np.arange(WINDOW), np.arange(DAY)
    cells = (np.minimum.outer(rows, rows) % DAY * WINDOW + np.abs(rows[:, None] - rows)).ravel()
    tables = {
        days: np.bincount(cells, (by_entry * covariance).ravel(), DAY * WINDOW).reshape(DAY, WINDOW)
        for days, covariance in window.kernel.day_covariances(window.calendar, window.rows, WINDOW).items()
    }
    later_hours = (hours[:, None] + rows) % DAY

    def linearised_error(component: Component) -> float:
        amplitude = component.amplitude(hours / DAY)
        by_lag = amplitude @ (tables[component.days] * amplitude[later_hours])
        return component.variance * by_lag @ component.correlation(rows / DAY)

    nudges = 1e-5 * np.eye(6, 5)  # The last row is no nudge.
    errors = np.array(
        [
            [linearised_error(moved(START[name], by + nudge)) for nudge in nudges]
            for name, by in zip(START, moves, strict=True)
        ]
    )
    return (errors[:, :5] - errors[:, 5:]) / 1e-5


def fit_components(countries: list[Country], weights: dict[str, float], generator: np.random.Generator) -> Kernel:
    """Adam with a cosine schedule and a window a step. The countries' own log variances decay toward zero."""
    moves, momentum, squares = np.zeros((3, len(START), 5))
    by_country = np.zeros((len(countries), *moves.shape))
    for step in range(STEPS):
        number, pace = step % len(countries), (1 + np.cos(np.pi * step / STEPS)) / 2
        own = moves + by_country[number]
        slope = gradient(countries[number].window(kernel_at(own, weights), generator), own)
        momentum, squares = 0.9 * momentum + 0.1 * slope, 0.99 * squares + 0.01 * slope**2
        size = np.sqrt(squares / (1 - 0.99 ** (step + 1))) + 1e-9
        moves -= pace * LEARNING_RATE * momentum / size
        by_country[number, :, 0] -= COUNTRY_RATE * (slope / size + COUNTRY_DECAY * by_country[number])[:, 0]
    return kernel_at(moves + by_country.mean(axis=0), weights)


def with_log_sd(kernel: Kernel, log_sd: float) -> Kernel:
    components = {name: replace(kernel.components[name], log_sd=log_sd) for name in START}
    return replace(kernel, components=components | FIXED)


def held_out_error(kernel: Kernel, countries: list[Country]) -> float:
    """The MAE a day ahead in the week after the four weeks to which the variances are fitted."""
    generator, errors = np.random.default_rng(1), []
    runs = np.arange(WINDOW, WINDOW + WEEK - DAY + 1, 6)[:, None] + np.arange(DAY)
    for country in countries * WINDOWS_A_COUNTRY:
        window = country.window(kernel, generator, ahead=WEEK)
        variances = replace(window, values=window.values[:WINDOW], seen=window.seen[:WINDOW]).fit_variances()
        errors.append(window.forecasts(variances, runs[:, 0] - 1, runs) - window.values[runs])
    return float(np.nanmean(np.abs(errors)))


def as_json(kernel: Kernel) -> str:
    """A component to a line, with three significant digits and without infinite scales."""

    def line(fields: dict[str, Any]) -> str:
        kept = {key: value for key, value in fields.items() if (value and value != np.inf) or key == "log_sd"}
        return json.dumps({key: float(f"{one:.3g}") if isinstance(one, float) else one for key, one in kept.items()})

    components = ",\n".join(f'    "{name}": {line(asdict(one))}' for name, one in kernel.components.items())
    return f'{{\n  "day_off_weights": {line(kernel.day_off_weights)},\n  "components": {{\n{components}\n  }}\n}}\n'


def main() -> None:
    countries = read_countries()
    kernel = fit_components(countries, day_off_weights(countries), np.random.default_rng(0))
    errors = {log_sd: held_out_error(with_log_sd(kernel, log_sd), countries) for log_sd in LOG_SDS}
    print(f"MAE over that of repeating last week, by the prior's deviation: {errors}")
    LOAD_KERNEL.write_text(as_json(with_log_sd(kernel, min(errors, key=errors.__getitem__))))


if __name__ == "__main__":
    main()
