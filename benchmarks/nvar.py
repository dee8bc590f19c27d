"""NVAR's accuracy on Lorenz-63, and its search against reservoirpy fitting one cell at a time."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.harness import Finding, median_seconds, show
from energynexus.baselines import NVAR, NVARSearch
from energynexus.datasets.lorenz import add_noise, nrmse, simulate_lorenz

DELAYS, RIDGES, VALIDATION = range(1, 26), np.linspace(1, 1000, 100), 80
SAMPLED_DELAYS, SAMPLED_RIDGE = (3, 8, 13, 18, 23), 12  # The middle of each fifth of the delays.


def accuracy() -> Finding:
    series = simulate_lorenz(4400)
    errors = []
    for end in range(600, 4400, 400):
        forecast = NVAR().fit(series[end - 402 : end]).rollout(series[:end], 44)
        errors.append(nrmse(forecast, series[end : end + 44], series.var(axis=0).sum()))
    work = "NVAR on noise-free Lorenz-63: NRMSE over one Lyapunov time, mean of ten windows"
    return Finding(work, f"{np.mean(errors):.2e}", "2.4e-3", bool(np.mean(errors) <= 2.4e-3))


def search_speed() -> Finding:
    from reservoirpy import nodes

    series = add_noise(simulate_lorenz(1800)[200:], 0.05)
    train, validation = np.split(series, [-VALIDATION])
    peer_errors = {}

    def peer_cell(delays: int) -> None:
        taps, readout = nodes.NVAR(delays, order=2), nodes.Ridge(RIDGES[SAMPLED_RIDGE])
        readout.fit(taps.run(train[:-1]), np.diff(train, axis=0), warmup=delays - 1)
        states = [train[-1]]
        for _ in range(VALIDATION):
            states.append(states[-1] + readout.step(taps.step(states[-1])))
        peer_errors[delays] = np.sqrt(np.mean((np.array(states[1:]) - validation) ** 2))

    search = NVARSearch(NVAR(intercept="free"), DELAYS, RIDGES)
    own = median_seconds(lambda: search.fit(series), 1)
    with np.errstate(over="ignore", invalid="ignore"):
        cell = np.mean([median_seconds(partial(peer_cell, delays), 1) for delays in SAMPLED_DELAYS])
    peer = cell * search.errors_.size
    pairs = np.array([(search.errors_[delays - 1, SAMPLED_RIDGE], error) for delays, error in peer_errors.items()])
    ours, theirs = pairs[np.isfinite(pairs[:, 0])].T
    difference = np.abs(ours / theirs - 1).max()
    return Finding(
        "NVAR search of 25 × 100 cells on 1,600 points, with its second phase and refit, against reservoirpy "
        f"(estimated from one cell at each of k = {', '.join(map(str, SAMPLED_DELAYS))})",
        f"{peer / own:.0f}× ({own:.1f} s against {peer:.0f} s; validation errors differ by {difference:.0e})",
        "50×",
        bool(peer / own >= 50 and difference < 1e-3),
    )


def measure() -> Iterator[Finding]:
    yield accuracy()
    yield search_speed()


if __name__ == "__main__":
    show(measure())
