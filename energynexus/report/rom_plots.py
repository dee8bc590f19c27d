"""Pictures of a reduced-order forecast. Run names are drawn as plain text, never as mathematics."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from energynexus.arrays import Floats
from energynexus.rom.scores import Forecast

SNAPSHOTS = 4
PANELS = ("Truth", "Forecast", "Forecast − truth")


def plot_run(forecast: Forecast, title: str) -> Figure:
    """Truth, forecast and error: over time for a field with one axis, otherwise at a few steps."""
    truth, fields = forecast.truth, forecast.fields
    figure = (_over_time if truth.ndim == 2 else _snapshots)(truth, fields, forecast.steps)
    figure.suptitle(title, parse_math=False)
    return figure


def plot_skill(over_time: pd.DataFrame) -> Figure:
    """R² and rms error against the step, as means over the runs with the middle 80% of runs shaded."""
    figure = Figure((11, 4), layout="constrained")
    r2, rms = figure.subplots(1, 2)
    by_step = over_time.groupby("step")
    for axes, column in ((r2, "r2_reconstructed"), (rms, "rms")):
        mean, values = by_step[column].mean(), by_step[column]
        axes.plot(mean, color="tab:blue", label="Forecast", marker="." if len(mean) < 20 else None)
        axes.fill_between(mean.index, values.quantile(0.1), values.quantile(0.9), color="tab:blue", alpha=0.15, lw=0)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel("Steps ahead")
        axes.grid(alpha=0.3)
    r2.plot(by_step["r2_pod"].mean(), color="black", linestyle="--", label="Ceiling of the basis")
    r2.plot(by_step["r2_persistence"].mean(), color="tab:orange", label="Persistence")
    r2.set(title="R² up to each step", ylim=(max(r2.get_ylim()[0], -1), None if r2.get_ylim()[1] < 1.05 else 1.05))
    r2.legend(frameon=False)
    rms.set(title="RMS error at each step", ylim=(0, None))
    return figure


def _over_time(truth: Floats, fields: Floats, steps: range) -> Figure:
    figure = Figure((12, 4), layout="constrained")
    row = figure.subplots(1, 3, sharey=True)
    extent = (steps[0] - 0.5, steps[-1] + 0.5, -0.5, truth.shape[1] - 0.5)
    for axes, name, (values, colours) in zip(row, PANELS, _panels(truth, fields), strict=True):
        image = axes.imshow(values.T, origin="lower", aspect="auto", extent=extent, **colours)
        axes.set(title=name, xlabel="Steps ahead")
        axes.locator_params(integer=True)
        figure.colorbar(image, ax=axes)
    row[0].set_ylabel("Cell")
    return figure


def _snapshots(truth: Floats, fields: Floats, steps: range) -> Figure:
    """Axes beyond the first two are averaged over."""
    shown = np.unique(np.round((len(steps) - 1) * np.linspace(0, 1, SNAPSHOTS) ** 1.6).astype(int))
    truth, fields = (values[shown].reshape(len(shown), *values.shape[1:3], -1).mean(-1) for values in (truth, fields))
    figure = Figure((2.3 * len(shown) + 1.5, 7.2), layout="constrained")
    grid = figure.subplots(3, len(shown), squeeze=False, subplot_kw={"xticks": [], "yticks": []})
    for row, name, (values, colours) in zip(grid, PANELS, _panels(truth, fields), strict=True):
        for axes, frame in zip(row, values, strict=True):
            image = axes.imshow(frame.T, origin="lower", aspect="auto", **colours)
        row[0].set_ylabel(name)
        figure.colorbar(image, ax=row, pad=0.02)
    for axes, position in zip(grid[0], shown, strict=True):
        axes.set_title(f"Step {steps[position]}")
    return figure


def _panels(truth: Floats, fields: Floats) -> list[tuple[Floats, dict[str, Any]]]:
    """Truth and forecast share a colour scale. That of the error ignores its rare extremes, which would blank it."""
    error = fields - truth
    sizes = np.abs(error[np.isfinite(error)])
    limit = (np.quantile(sizes, 0.999) if sizes.size else 0) or 1
    shared = {"cmap": "viridis", "vmin": truth.min(), "vmax": truth.max()}
    return [(truth, shared), (fields, shared), (error, {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit})]
