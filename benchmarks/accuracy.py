"""Test errors and intervals of the default comparison on public data."""

import time
from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import energynexus
from benchmarks.grid_peers import UNTUNED, scored, tuned_lightgbm
from benchmarks.grids import TARGETS, grid
from benchmarks.harness import Finding, show
from benchmarks.processes import track_in
from benchmarks.public import lstm_against_linear
from energynexus.evaluation.scores.metrics import geometric_mean, interval_scores


def each(values, digits: int) -> str:
    return " / ".join(f"{value:,.{digits}f}" for value in values)


def compared(name: str, weather: bool = False) -> tuple[energynexus.Comparison, pd.DataFrame]:
    path, options = grid(name, weather)
    result = energynexus.compare(path, **options)
    return result, result.leaderboard.set_index(["model", "target"])


def fixed_band_score(rows: pd.DataFrame, level: int) -> float:
    """The interval score of the best constant band for each step, chosen in hindsight."""
    errors = (rows["actual"] - rows["forecast"]).to_numpy()
    by_step = pd.Series(errors).groupby(rows["step"].to_numpy())
    lower, upper = (by_step.transform("quantile", 0.5 + side * level / 200).to_numpy() for side in (-1, 1))
    return float(interval_scores(errors, lower, upper, level, np.isfinite(errors), 0)[f"interval_score_{level}"])


def against_the_peers(name: str) -> Iterator[Finding]:
    start = time.perf_counter()
    result, scores = compared(name)
    seconds = time.perf_counter() - start
    yield from lstm_against_linear(result)
    peers = pd.DataFrame({peer: scored(name, peer, forecast)["mae"] for peer, forecast in UNTUNED.items()}, TARGETS)
    yield Finding(f"{name}: the untuned peers' MAE", ", ".join(f"{peer} {each(mae, 0)}" for peer, mae in peers.items()))
    ratios = (scores["mae"].unstack() / peers.min(axis=1))[TARGETS]
    overall, best = ratios.apply(geometric_mean, axis=1).sort_values(), result.best
    met = overall[best] <= 0.93 and ratios.loc[best].max() <= 1.02
    yield Finding(
        f"{name}: `{best}`, chosen on validation",
        f"{overall[best]:.3f} ({each(ratios.loc[best], 3)})",
        "0.93, each 1.02",
        bool(met),
    )
    tuned = scored(name, "tuned LightGBM", partial(tuned_lightgbm, seconds=seconds))
    against_tuned = scores.loc[best, "mae"][TARGETS] / tuned["mae"]
    yield Finding(
        f"{name}: `{best}` in {seconds:.0f} s, against LightGBM tuned and fitted in {tuned['seconds']:.0f} s",
        f"{geometric_mean(against_tuned):.3f} ({each(against_tuned, 3)}) of its MAE, {each(tuned['mae'], 0)}",
        "below 1",
        geometric_mean(against_tuned) < 1,
    )
    networks = overall[overall.index.str.endswith("_lstm")]
    for models, bar in (
        (networks, "best 0.97, each 1.10"),
        (overall.drop([best, *networks.index], errors="ignore"), ""),
    ):
        measured = ", ".join(f"`{model}` {ratio:.3f}" for model, ratio in models.items())
        met = bool(networks.min() <= 0.97 and networks.max() <= 1.10) if bar else None
        yield Finding(f"{name}: {'the LSTMs' if bar else 'the others'}", measured, bar, met)
    sharpness, rows = [], result.predictions.query("model == @best")
    for level, tolerance in ((80, 2.5), (95, 1.5)):
        covered = scores.loc[best, f"active_coverage_{level}"][TARGETS]
        yield Finding(
            f"{name}: {level}% coverage",
            each(covered, 1),
            f"± {tolerance}",
            bool((covered - level).abs().max() <= tolerance),
        )
        sharpness += [
            scores.loc[(best, target), f"interval_score_{level}"] / fixed_band_score(part, level)
            for target, part in rows.groupby("target")
        ]
    yield Finding(
        f"{name}: sharpness",
        f"{geometric_mean(np.array(sharpness)):.3f}",
        "0.80",
        geometric_mean(np.array(sharpness)) <= 0.8,
    )
    raw, calibrated = (scores.loc["ensemble_lstm", column][TARGETS] for column in ("raw_coverage_95", "coverage_95"))
    yield Finding(
        f"{name}: the ensemble's own 95% band, and its calibrated one", f"{each(raw, 0)}, and {each(calibrated, 1)}"
    )


def with_weather() -> Iterator[Finding]:
    errors = []
    for weather in (False, True):
        result, scores = compared("California", weather)
        errors.append(scores.loc[result.best, "mae"][TARGETS])
        covered = " and ".join(
            each(scores.loc[result.best, f"active_coverage_{level}"][TARGETS], 1) for level in (80, 95)
        )
        work = f"California: `{result.best}` " + (
            "with observed weather as `--future`, an upper bound" if weather else "without weather"
        )
        yield Finding(
            work,
            f"MAE {each(errors[-1], 0)} MW; coverage {covered}",
            "all lower" * weather,
            bool((errors[1] < errors[0]).all()) if weather else None,
        )


def measure() -> Iterator[Finding]:
    with TemporaryDirectory() as folder:
        track_in(folder)
        for name in ("Germany", "Britain"):
            yield from against_the_peers(name)
        yield from with_weather()


if __name__ == "__main__":
    show(measure())
