"""Ablation of the special cases: by how much each lowers the combination's MAE.

python -m benchmarks.special_cases [GROUP ...]

Of each data set's rows, 70% train, 15% validate and 15% are scored, from every origin unless it has an origin time.
Each member is fitted once, and the variants reuse its backtest.

The rule, fixed before the first run: a special case stays if it gains `LEAST_GAIN` somewhere and nowhere loses more
than noise. One that only leaves members out gains time, so it stays if it nowhere loses more than noise.
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.harness import Finding, show
from benchmarks.special_case_data import (
    TIMER,
    WEEK,
    DataSet,
    buildings,
    countries,
    gefcom_load,
    germany,
    in_three_periods,
    m4,
    new_england,
    on_standby_at_night,
    prices,
    solar,
    two_years_as_a_fleet,
    wind,
    with_a_timer,
)
from energynexus.catalogue.recipes import Recipe
from energynexus.contracts.blend import Blend
from energynexus.evaluation.backtest.run import TEST, Backtest, backtest_fleet
from energynexus.evaluation.scores.metrics import geometric_mean
from energynexus.evaluation.scores.robustness import mean_absolute_error, scored_truth
from energynexus.execution.batch import JobBatch
from energynexus.execution.job import Job
from energynexus.trained.cold_start import PROCESS, ColdStart
from energynexus.trained.newcomers import Newcomers
from energynexus.trained.series_model import SeriesModel

# In percent of the MAE. Noise is larger where the networks are trained again, since their random draws then differ.
LEAST_GAIN, NOISE, NOISE_OF_RETRAINING = 0.5, 0.25, 0.5

CORE = ["seasonal_naive", "periodic_ridge", "attention_lstm", "encoder_decoder_lstm", "multivariate_lstm"]
CORE += ["boosted_trees"]
ENSEMBLE, MVAR, STANDALONE = ["ensemble_lstm"], ["ridge_mvar"], ["standalone_lstm"]
# To save time, `attention_lstm` stands for all the networks that the defaults have.
ONE_NETWORK = ["seasonal_naive", "periodic_ridge", "ridge_mvar", "attention_lstm", "boosted_trees"]
NO_NETWORK = ["seasonal_naive", "periodic_ridge", "boosted_trees"]
SMALL_FLEET = ["attention_lstm", "boosted_trees"]
DISCOUNT = "energynexus.evaluation.backtest.blending.OWN_MODEL_PENALTY"
OUTLYING = "energynexus.baselines.combination.OUTLYING"
QUIET = "energynexus.baselines.combination.QUIET"
HAS_LOCAL_FORECAST = "energynexus.models.forecasters.shared.inputs.is_long"
# A new series brings four weeks, and is then forecast every six hours through the fifth.
HISTORY = 4 * WEEK
FORMAT_2_SHARES = ColdStart(fixed_shares=(0.5, 0.15))
COUNTRY_WEEKS, BUILDING_WEEKS = ["2017-10-04", "2017-11-15"], ["2019-09-02", "2019-09-23"]
WIND_WEEKS = ["2012-11-12", "2012-11-26", "2012-12-10", "2012-12-24"]
Gains = Iterator[tuple["Case", float]]
# Each data set's name, with the gains on it. They are computed as they are read.
Experiments = Iterator[tuple[str, Gains]]


@dataclass(frozen=True)
class Case:
    """A row of the table. One without a `least_gain` only informs."""

    name: str
    least_gain: float | None = LEAST_GAIN
    noise: float = NOISE

    def finding(self, gains: dict[str, float]) -> Finding:
        measured = ", ".join(f"{name} {value:+.2f}%" for name, value in gains.items())
        if self.least_gain is None:
            return Finding(self.name, measured)
        bar = f"{self.least_gain}% somewhere, " * (self.least_gain > 0) + f"nowhere below -{self.noise}%"
        stays = max(gains.values()) >= self.least_gain and min(gains.values()) >= -self.noise
        return Finding(self.name, measured, f"{bar}: {'it stays' if stays else 'it goes'}")


LOCAL_FORECAST = Case("The local forecast of shared networks", noise=NOISE_OF_RETRAINING)
OWN_MODEL_DISCOUNT = Case("The discount on a series' own model")
NO_OUTLYING_SERIES = Case("No outlying series in a fleet's weights")
NO_QUIET_STEPS = Case("No quiet step in the other steps' weights")
NEW_SERIES_PROCESS = Case("The Gaussian process of a new series")
MEAN_SHARE = Case("  its mean share of the weight", least_gain=None)
LARGEST_SHARE = Case("  its largest share of the weight", least_gain=None)
FIXED_SHARE = Case("  with a fixed share of the weight")
STANDALONE_WITH_INPUTS = Case("`standalone_lstm` on one series with future inputs")
ENSEMBLE_ON_SHORT = Case("`ensemble_lstm` on a fleet of short series")
NO_ENSEMBLE_ON_LONG = Case("No `ensemble_lstm` on a fleet of long series", least_gain=-np.inf)
NO_MVAR = Case("No `ridge_mvar` on a fleet", least_gain=-np.inf)
NO_MVAR_BEYOND_100 = Case("No `ridge_mvar` beyond 100 fits", least_gain=-np.inf)
NONE_BEYOND_8 = {name: Case(f"No `{name}` beyond 8 fits", -np.inf) for name in ("nvar", "adaptive_nvar", "ssa")}
NO_STANDALONE_WITHOUT_INPUTS = Case("No `standalone_lstm` without future inputs", least_gain=-np.inf)
NO_STANDALONE_ON_SHORT = Case("No `standalone_lstm` on under eight weeks", least_gain=-np.inf)
TWO_AT_LONG_RANGE = Case("Only `periodic_ridge` and `boosted_trees` at long range", least_gain=-np.inf)


class Backtests:
    """Combinations on one data set. A member is fitted when it is first needed."""

    def __init__(self, data: DataSet) -> None:
        self.plan = data.plan()
        self.fits: dict[str, list[Backtest]] = {}

    def run(self, members: Sequence[str]) -> list[Job]:
        models = self.plan.suit(Recipe.read(None).build("combination", defaults=members))
        batch = JobBatch([Job(name, replace(one, calibrate=False), models) for name, one in self.plan.setups.items()])
        for key, fit in batch.fits.items():
            if key not in self.fits:
                self.fits[key] = backtest_fleet(fit.model, fit.setups)
            batch.finished[key] = self.fits[key]
        return list(batch.assemble())

    def mae(self, members: Sequence[str]) -> float:
        """The geometric mean over the series."""
        jobs = (job for job in self.run(members) if job.series != TIMER)
        scored = ((job.results["combination"].forecasts[TEST], scored_truth(job.setup)) for job in jobs)
        return geometric_mean(np.concatenate([mean_absolute_error(*pair) for pair in scored]))

    def without_networks(self) -> "Backtests":
        """A copy that trains its networks again."""
        other = copy(self)
        other.fits = {key: found for key, found in self.fits.items() if found[0].forecaster.family != "network"}
        return other


def gain(with_it: float, without: float) -> float:
    return 100 * (1 - with_it / without)


def of_changing(case: Case, constant: str, off: float, backtests: Backtests, members: list[str]) -> Gains:
    """The case is switched off by setting a constant of the weights, which needs no new fit."""
    with patch(constant, off):
        without = backtests.mae(members)
    yield case, gain(backtests.mae(members), without)


def of_the_weights(backtests: Backtests, members: list[str]) -> Gains:
    yield from of_changing(OWN_MODEL_DISCOUNT, DISCOUNT, 0.0, backtests, members)
    yield from of_changing(NO_OUTLYING_SERIES, OUTLYING, np.inf, backtests, members)


def on_a_long_fleet(backtests: Backtests) -> Gains:
    default = backtests.mae(CORE)
    yield from of_the_weights(backtests, CORE)
    yield NO_ENSEMBLE_ON_LONG, gain(default, backtests.mae(CORE + ENSEMBLE))
    yield NO_MVAR, gain(default, backtests.mae(CORE + MVAR))
    with patch(HAS_LOCAL_FORECAST, return_value=False):
        retrained = backtests.without_networks().mae(CORE)
    yield LOCAL_FORECAST, gain(default, retrained)


def on_a_short_fleet(backtests: Backtests) -> Gains:
    default = backtests.mae(CORE + ENSEMBLE)
    yield from of_the_weights(backtests, CORE + ENSEMBLE)
    yield ENSEMBLE_ON_SHORT, gain(default, backtests.mae(CORE))
    yield NO_MVAR, gain(default, backtests.mae(CORE + ENSEMBLE + MVAR))


def of_adding(case: Case, members: list[str], added: list[str], data: DataSet) -> Gains:
    backtests = Backtests(data)
    yield case, gain(backtests.mae(members + added), backtests.mae(members))


def of_leaving_out(cases: dict[Case, list[str]], members: list[str], data: DataSet) -> Gains:
    backtests = Backtests(data)
    for case, left_out in cases.items():
        yield case, gain(backtests.mae(members), backtests.mae(members + left_out))


def shared_parts(fleet: list[Job]) -> Blend:
    return Newcomers(SeriesModel.each_of(job.results, job.setup)["combination"] for job in fleet).model().forecaster


def on_new_series(cold_start: ColdStart, shared: Blend, new: DataSet, first_days: Sequence[str]) -> Gains:
    """Each of the `new` series is scored in the week from each of the `first_days`."""
    origins, errors, shares = np.arange(HISTORY - 1, HISTORY + WEEK - 24, 6), [], []
    for whole in (setup.series for setup in new.plan().setups.values()):
        for first in whole.table.index.tz_localize(None).searchsorted(pd.to_datetime(first_days)):
            series = replace(whole.with_table(whole.table[first - HISTORY : first + WEEK]), name="new")
            truth = series.table[list(shared.problem_.targets)].to_numpy()[origins[:, None] + np.arange(1, 25)]
            blends = [one.fit(shared, series, HISTORY - 1) for one in (cold_start, ColdStart(fixed_shares=(0.0, 0.0)))]
            errors.append([np.nanmean(np.abs(blend.predict(series, origins) - truth)) for blend in blends])
            shares.append(100 * blends[0].chosen_.get(f"weight.{PROCESS}", 0))
    saved = gain(*map(geometric_mean, np.transpose(errors)))
    if cold_start.fixed_shares:
        yield FIXED_SHARE, saved
    else:
        yield from {NEW_SERIES_PROCESS: saved, MEAN_SHARE: np.mean(shares), LARGEST_SHARE: max(shares)}.items()


def long_fleets() -> Experiments:
    for known, new, days in (
        (countries(slice(2, None, 5)), countries(slice(1, None, 5)), COUNTRY_WEEKS),
        (buildings(slice(0, None, 6)), buildings(slice(4, None, 6)), BUILDING_WEEKS),
        (wind(slice(6)), wind(slice(6, None)), WIND_WEEKS),
    ):
        backtests = Backtests(known)
        yield known.name, on_a_long_fleet(backtests)
        yield known.name, on_new_series(FORMAT_2_SHARES, shared_parts(backtests.run(CORE)), new, days)


def new_loads() -> Experiments:
    for known, new, days in (
        (countries(slice(2, None, 5), "2017-02", "2017-10"), countries(slice(1, None, 5)), COUNTRY_WEEKS),
        (buildings(slice(0, None, 6), "2019-03", "2019-09"), buildings(slice(4, None, 6)), BUILDING_WEEKS),
    ):
        yield new.name, on_new_series(ColdStart(), shared_parts(Backtests(known).run(SMALL_FLEET)), new, days)


def new_wind_and_prices() -> Experiments:
    for known, new, days in (
        (wind(slice(6)).without_inputs(), wind(slice(6, None)), WIND_WEEKS),
        (two_years_as_a_fleet("BE"), prices("NP"), pd.date_range("2015-03-02", periods=10, freq="63D")),
        (two_years_as_a_fleet("NP"), prices("BE"), pd.date_range("2013-03-04", periods=10, freq="63D")),
    ):
        shared, new = shared_parts(Backtests(known).run(SMALL_FLEET)), new.without_inputs()
        yield from ((new.name, on_new_series(one, shared, new, days)) for one in (ColdStart(), FORMAT_2_SHARES))


def short_fleets() -> Experiments:
    for data in (
        m4(slice(0, None, 14)),
        countries(slice(0, None, 2), "2017-09-01", "2017-10-25"),
        buildings(slice(1, None, 4), "2019-05-01", "2019-06-24"),
    ):
        yield f"short {data.name}", on_a_short_fleet(Backtests(data))


def one_series() -> Experiments:
    for data in (prices("NP"), prices("BE"), new_england()):
        yield data.name, of_adding(STANDALONE_WITH_INPUTS, ONE_NETWORK, STANDALONE, data)


def standalone_conditions() -> Experiments:
    for data in (prices("NP"), prices("BE"), new_england()):
        for case, part in {
            NO_STANDALONE_ON_SHORT: data.last_days(63),
            NO_STANDALONE_WITHOUT_INPUTS: data.last_days(182).without_inputs(),
        }.items():
            yield data.name, of_leaving_out({case: STANDALONE}, ONE_NETWORK, part)


def nine_fits() -> Experiments:
    cases = {case: [name] for name, case in NONE_BEYOND_8.items()}
    for data in (
        m4(slice(0, None, 46)),
        countries(slice(0, None, 4), "2017-09-01", "2017-10-25"),
        buildings(slice(1, 36, 4), "2019-05-01", "2019-06-24"),
    ):
        yield data.name, of_leaving_out(cases, ONE_NETWORK, data)


def a_hundred_fits() -> Experiments:
    members = [name for name in ONE_NETWORK if name not in MVAR]
    for data in (
        m4(slice(0, None, 4)),
        in_three_periods(countries(slice(None), "2017-06-05", "2017-10-09")),
        in_three_periods(buildings(slice(35), "2019-04-29", "2019-09-02")),
    ):
        yield data.name, of_leaving_out({NO_MVAR_BEYOND_100: MVAR}, members, data)


def a_timer() -> Experiments:
    backtests = Backtests(with_a_timer(buildings(slice(1, None, 4), "2019-05-01", "2019-06-24")))
    yield "buildings with a timer", of_changing(NO_OUTLYING_SERIES, OUTLYING, np.inf, backtests, NO_NETWORK)


def quiet_steps() -> Experiments:
    plants = [solar(country, days) for country in ("Germany", "Britain") for days in (465, 550, 655)]
    for data in [*map(on_standby_at_night, range(4)), *plants]:
        yield data.name, of_changing(NO_QUIET_STEPS, QUIET, 0.0, Backtests(data), NO_NETWORK)


def long_range() -> Experiments:
    members = ["periodic_ridge", "boosted_trees"]
    others = {TWO_AT_LONG_RANGE: [name for name in ONE_NETWORK if name not in members]}
    for data in (new_england(), gefcom_load(), germany()):
        yield data.name, of_leaving_out(others, members, replace(data, horizon=16 * 24, known_for="2D"))


GROUPS = {
    group.__name__: group
    for group in (
        long_fleets,
        new_loads,
        new_wind_and_prices,
        short_fleets,
        one_series,
        standalone_conditions,
        nine_fits,
        a_hundred_fits,
        a_timer,
        quiet_steps,
        long_range,
    )
}


def measure(groups: Iterable[str] = GROUPS) -> Iterator[Finding]:
    gains: dict[Case, dict[str, float]] = defaultdict(dict)
    with warnings.catch_warnings(action="ignore"):
        for name, experiment in (each for group in groups for each in GROUPS[group]()):
            for case, value in experiment:
                gains[case][name] = value
    return (case.finding(own) for case, own in gains.items())


if __name__ == "__main__":
    show(measure(sys.argv[1:] or GROUPS))
