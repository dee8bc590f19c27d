"""What happened in service: missed runs, fallbacks, findings, changes of the model and alarms, in order."""

from itertools import pairwise

import numpy as np
import pandas as pd

from energynexus.trained.findings import summed_up
from energynexus.workflows.monitor.alarms import describe
from energynexus.workflows.run.history import ModelEvent

MISSED, FALLBACK, FINDING, ALARM = "missed run", "fallback", "finding", "alarm"


def timeline(
    runs: pd.DataFrame, findings: pd.DataFrame, changes: list[ModelEvent], missed: pd.Series, windows: pd.DataFrame
) -> pd.DataFrame:
    """A row an event, with its local `day`, its kind as `event`, and a `detail`."""
    starts, moments = windows[windows["begins"]], runs.set_index("origin")["moment"]
    events = [(day, MISSED, f"{count} run{'s' * (count > 1)} stored nothing.") for day, count in missed.items()]
    events += [(change.moment, change.event, str(change)) for change in changes]
    events += [
        (run.moment, FALLBACK, f"{run.fallbacks:,} of {run.forecasts:,} forecasts came from the naive fallback.")
        for run in runs[runs["fallbacks"] > 0].itertuples()
    ]
    events += [
        (moments[origin], FINDING, line)
        for origin, of_run in findings.groupby("origin")["finding"]
        if origin in moments
        for line in summed_up(list(of_run))
    ]
    events += [(day, ALARM, line) for day, line in zip(starts["day"], describe(starts), strict=True)]
    dated = [(f"{moment:%Y-%m-%d}", event, detail) for moment, event, detail in events]
    return pd.DataFrame(dated, columns=["day", "event", "detail"]).sort_values("day", kind="stable", ignore_index=True)


def missed_runs(moments: pd.Series, origin_times: int, until: pd.Timestamp) -> pd.Series:
    """By local day, from the first run to the day before `until`: how many fewer runs there were than are usual.

    A job with origin times has a run for each, every day. Any other keeps the pace that it has mostly had.
    """
    counts = moments.dt.tz_localize(None).dt.normalize().value_counts().sort_index()
    days = counts.index.union([until.tz_localize(None).normalize()])
    pace = (
        1 if origin_times or len(counts) < 2 else int(counts.index.diff().days[1:].to_series().quantile(0.5, "lower"))
    )
    a_day = origin_times or int(counts.quantile(0.5, "higher"))
    skipped = [
        start + pd.Timedelta(days=pace * number)
        for start, end in pairwise(days)
        for number in range(1, round((end - start).days / pace))
    ]
    short = a_day - pd.concat([counts[1:].drop(days[-1], errors="ignore"), pd.Series(0, pd.DatetimeIndex(skipped))])
    return short[short > 0].sort_index().astype(np.int64)
