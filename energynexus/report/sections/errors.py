"""When the models were wrong on one series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from energynexus.data.calendar import Calendar
from energynexus.evaluation.scores.scorecard import Scorecard
from energynexus.evaluation.scores.verdict import number
from energynexus.report import charts
from energynexus.report.charts import MOST_TARGETS, Chart
from energynexus.report.sections.section import Section
from energynexus.report.timeline import first_days, refit_stamps, timeline

WORST_DAYS = 5
DAY_TYPES = ["working day", "Saturday", "Sunday", "holiday"]


class ErrorSections:
    """Errors are shown for the best model, the best network, the best linear model, the naive one and benchmarks."""

    def __init__(self, card: Scorecard) -> None:
        self.card, self.best = card, card.ranked()[0]
        firsts = [name for family in ("network", "linear", "naive") for name in card.ranked(family)[:1]]
        benchmarks = [name for name in card.forecasts if name not in card.results]
        self.errors = {name: np.abs(card.forecasts[name] - card.actual) for name in [self.best, *firsts, *benchmarks]}
        self.calendar = Calendar(card.setup.table.index, card.setup.series.holidays)
        self.rows = card.rows

    def __iter__(self) -> Iterator[Section]:
        return iter([self.over_time(), self.by_step(), self.by_time_of_day(), self.by_day_type(), self.worst_days()])

    def over_time(self) -> Section:
        refits, means = refit_stamps(self.card), self._mean_errors(first_days(self.card)[:, None])
        found = [Chart(target, timeline(table, "MAE", refits)) for target, table in means.items()]
        text = "Mean absolute error by the day on which a forecast begins."
        return Section("Error over time", text + " Dotted lines mark the refits." * bool(len(refits)), found, wide=True)

    def by_step(self) -> Section:
        found = self._lines(np.arange(1, self.card.horizon + 1), "steps ahead")
        return Section("Error by step", "Mean absolute error on the test part.", found)

    def by_time_of_day(self) -> Section:
        hours = (24 * self.calendar.day_fraction + 1e-9).astype(int)[self.rows]
        found = self._lines(hours, "local hour") if self.calendar.slots > 1 else []
        return Section("Error by time of day", "By the hour that was forecast.", found)

    def by_day_type(self) -> Section:
        kinds = np.where(self.calendar.holiday(), 3, np.maximum(self.calendar.weekday - 4, 0))[self.rows]
        found = [
            Chart(target, charts.bars(dict(means.items()), [DAY_TYPES[kind] for kind in means.index], "MAE"))
            for target, means in self._mean_errors(kinds).items()
        ]
        return Section("Error by day type", "By the day that was forecast.", found)

    def worst_days(self) -> Section:
        days = self.calendar.index.tz_localize(None).normalize().to_numpy()[self.rows]
        rows = [
            (target, f"{day:%a %Y-%m-%d}", number(mae), f"{mae / (means[self.best].mean() or 1):.1f} ×")
            for target, means in self._mean_errors(days).items()
            for day, mae in means[self.best].nlargest(WORST_DAYS).items()
        ]
        table = pd.DataFrame(rows, columns=["target", "day", "MAE", "against all days"])
        return Section("The worst days", f"Where {self.best} was furthest off.", table=table)

    def _lines(self, groups: np.ndarray, x_title: str) -> list[Chart]:
        return [
            Chart(target, charts.lines(dict(means.items()), means.index, x_title, "MAE"))
            for target, means in self._mean_errors(groups).items()
        ]

    def _mean_errors(self, groups: np.ndarray) -> dict[str, pd.DataFrame]:
        """For each target that was observed: a row a group, a column a model. Groups broadcast to (origins, steps)."""
        groups, found = np.broadcast_to(groups, self.rows.shape).ravel(), {}
        for place, target in enumerate(self.card.targets[:MOST_TARGETS]):
            errors = pd.DataFrame({name: error[..., place].ravel() for name, error in self.errors.items()})
            found[target] = errors.groupby(groups).mean().dropna(axis=1, how="all")
        return {target: means for target, means in found.items() if self.best in means}
