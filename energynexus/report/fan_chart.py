"""A forecast with its intervals, or its scenarios, after the last observed values."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from energynexus.report.pictures import BLUE, INK, panels, save

HORIZONS_OF_HISTORY = 3
MOST_PATHS, PATHS_IN_FRONT = 100, 3


def draw_fan_chart(
    forecast: pd.DataFrame, history: Mapping[str, pd.DataFrame], path: Path, scenarios: pd.DataFrame | None = None
) -> None:
    """`history` has the tables by series, "" for a single one. It may be empty. A few `scenarios` lie on top."""
    levels = sorted((name.removeprefix("lower_") for name in forecast if name.startswith("lower_")), key=float)
    figure = Figure(layout="constrained")
    for axes, series, target, rows in panels(figure, forecast, height=2.1):
        stamps = pd.DatetimeIndex(rows["timestamp"])
        if series in history:
            _draw_history(axes, history[series][target], stamps)
        axes.plot(stamps, rows["forecast"], color=BLUE, marker="o" if len(rows) < 4 else None, label="forecast")
        for place, level in enumerate(levels):
            bounds, opacity = (rows[f"lower_{level}"], rows[f"upper_{level}"]), 0.3 / (place + 2) + 0.03
            axes.fill_between(stamps, *bounds, color=BLUE, alpha=opacity, linewidth=0, label=f"{level}%")
        if scenarios is not None:
            own = scenarios[(scenarios.get("series", "") == series) & (scenarios["target"] == target)]
            paths = own[own["scenario"] < PATHS_IN_FRONT].pivot(index="timestamp", columns="scenario", values="value")
            for line in axes.plot(paths.index, paths, color=BLUE, alpha=0.6, linewidth=0.6)[:1]:
                line.set_label(f"{paths.shape[1]} scenarios")
    save(figure, path)


def draw_scenarios(scenarios: pd.DataFrame, history: Mapping[str, pd.DataFrame], path: Path) -> None:
    """The first scenarios as faint lines, and a few of them strong enough to follow."""
    figure, shown = Figure(layout="constrained"), scenarios[scenarios["scenario"] < MOST_PATHS]
    for axes, series, target, rows in panels(figure, shown, height=2.1):
        paths = rows.pivot(index="timestamp", columns="scenario", values="value")
        stamps, marker = pd.DatetimeIndex(paths.index), "." if len(paths) == 1 else None
        _draw_history(axes, history[series][target], stamps)
        axes.plot(stamps, paths, color=BLUE, alpha=0.12, linewidth=0.7, marker=marker)
        lines = axes.plot(stamps, paths.iloc[:, :PATHS_IN_FRONT], color=BLUE, linewidth=1.1)
        lines[0].set_label(f"{paths.shape[1]} scenarios")
    save(figure, path)


def _draw_history(axes: Axes, observed: pd.Series, stamps: pd.DatetimeIndex) -> None:
    seen = observed[observed.index < stamps[0]].tail(HORIZONS_OF_HISTORY * max(len(stamps), 8))
    axes.plot(seen.index, seen, color=INK, linewidth=1.2, label="observed")
