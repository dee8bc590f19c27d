"""Real sites: how a change of scale is followed, how darkness is learned, and how bands hold without readings."""

import warnings
from collections.abc import Iterator
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import energynexus
from benchmarks.grids import grid
from benchmarks.harness import DATA, Finding, show
from benchmarks.processes import track_in
from energynexus.baselines.periodic_ridge.forecaster import PeriodicRidge
from energynexus.data.darkness import Darkness
from energynexus.data.problem import Problem
from energynexus.data.screening import Screening
from energynexus.data.series import SeriesData
from energynexus.evaluation.backtest.run import Setup, backtest
from energynexus.evaluation.recent_errors import RecentDays
from energynexus.training.splits import Split

DAY = 24


def _read(name: str) -> pd.DataFrame:
    path, options = grid(name)
    return energynexus.read(path, timezone=options["timezone"])


def load_that_rose() -> Iterator[Finding]:
    """The rise is 420 days into the German data, and the model is not updated."""
    table, rise = _read("Germany")[["demand_mw"]][: 450 * DAY], 420 * DAY
    split, errors = Split(350 * DAY, 413 * DAY, 413 * DAY, len(table)), []
    for factor in (1.8, 1.0):
        risen = table.mul(np.where(np.arange(len(table)) < rise, 1, factor), axis=0)
        setup = Setup(risen, Problem(("demand_mw",), DAY, holidays="DE"), split, calibrate=False)
        shares = np.abs(backtest(PeriodicRidge(), setup).forecasts["test"] / setup.ahead(setup.observed) - 1)
        days = (setup.origins("test") - rise) // DAY
        errors.append([shares[(first <= days) & (days < first + 7)].mean() for first in (4, 21)])
    yield Finding(
        "MAPE of the ridge in the weeks from 4 and from 21 days after the German load rose by 80%",
        "{:.1%} and {:.1%}; without the rise {:.1%} and {:.1%}".format(*np.ravel(errors)),
        "at most 3.5%",
        bool(max(errors[0]) <= 0.035),
    )


def farms_that_grew() -> Iterator[Finding]:
    """GEFCom2014's wind farms from their weather alone, fitted once on nine months and grown on six later dates."""
    problem = Problem(("power",), DAY, future=("u10", "v10", "u100", "v100"), inputs_only=True)
    in_vain, found, far_off, learned = [], [], [], 270 * DAY
    for _, rows in pd.read_parquet(DATA / "public" / "gefcom2014_wind.parquet").groupby("farm"):
        table = rows.set_index("timestamp")[problem.columns].asfreq("h").astype(float)
        setup = Setup(table, problem, Split(230 * DAY, learned, learned, learned), calibrate=False)
        model, statistics = backtest(PeriodicRidge(), setup).forecaster, setup.stages[0].screening.statistics
        cases = [(len(table), np.arange(learned, len(table), DAY))]
        cases += [(start, start + DAY * np.array([7, 14, 28])) for start in learned + DAY * np.arange(30, 390, 60)]
        for start, origins in cases:
            grown = table.assign(power=table["power"] * np.where(np.arange(len(table)) < start, 1, 1.6))
            recent = RecentDays(model, Screening(SeriesData(grown), problem, statistics), origins)
            recent.observe(recent.earlier, model.predict(table, recent.earlier))
            correction = recent.correction()
            (in_vain if start == len(table) else found).append(correction.gain[:, 0] != 1)
            far_off.append(correction.far_off.sum() * (start == len(table)))
    false, followed = np.concatenate(in_vain), np.mean(found, axis=0)
    yield Finding(
        "Wind farms 60% larger that are followed after 7, 14 and 28 days; days on which an unchanged one is scaled",
        "{:.0%}, {:.0%} and {:.0%}; ".format(*followed) + f"{false.sum()} of {len(false):,}",
        "most after 28 days; under 0.5%",
        bool(followed[-1] > 0.5 and false.mean() < 0.005),
    )
    yield Finding("Days on which an unchanged farm is called far off", f"{sum(far_off)} of {len(false):,}")


def bands_from_inputs_only() -> Iterator[Finding]:
    """The ridge is trained on 200 days, and tested on the next 160."""
    farms = pd.read_parquet(DATA / "public" / "gefcom2014_wind.parquet").set_index("timestamp")
    california, cases = _read("California"), dict[str, tuple[pd.DataFrame, dict]]()
    for target, weather in {"demand_mw": "temperature", "solar_mw": "shortwave", "wind_mw": "wind_speed"}.items():
        options = {
            "target": target,
            "future": list(california.filter(like=weather)),
            "timezone": str(california.index.tz),
        }
        cases[f"California's {target}"] = california, options
    cases["GEFCom2014's farms"] = (
        farms,
        {"target": "power", "future": ["u10", "v10", "u100", "v100"], "id_column": "farm"},
    )
    for name, (table, options) in cases.items():
        start, end = (table.index.min() + pd.Timedelta(days=days) for days in (200, 360))
        measured = []
        for every in (None, "7D", "56D"):
            schedule = {"inputs_only": True, "test_from": start, "refit_every": every}
            scores = energynexus.compare(table[table.index < end], models="periodic_ridge", **options, **schedule)
            means = scores.leaderboard[["coverage_80", "coverage_95", "interval_score_95"]].mean()
            measured.append("{}: {:.0f}%, {:.0f}%, {:.4g}".format(f"every {every}" if every else "never", *means))
        yield Finding(f"{name} from inputs only, by updates: the bands' coverage and 95% score", "; ".join(measured))


def darkness() -> Iterator[Finding]:
    solar = _read("Britain")["solar_mw"]
    for days in (60, 365):
        known, cut = [], 0
        for start in range(0, 360 * DAY, 30 * DAY):
            seen, later = solar[start:][: days * DAY], solar[start + days * DAY :][: 30 * DAY]
            learned = Darkness.learn(seen.to_numpy(), seen.index, DAY)
            dark = learned.at(later.index) if learned else np.zeros(len(later), bool)
            known.append(dark[later == 0].mean())
            cut += int((later[dark] > 0).sum())
        yield Finding(
            f"Britain's hours without solar output that are known to be dark, in 12 months each after {days} days",
            f"{np.mean(known):.0%} (least {min(known):.0%}); {cut} hours with output are taken for dark",
            "no hour with output",
            cut == 0,
        )


def measure() -> Iterator[Finding]:
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        track_in(folder)
        yield from (*darkness(), *load_that_rose(), *farms_that_grew(), *bands_from_inputs_only())


if __name__ == "__main__":
    show(measure())
