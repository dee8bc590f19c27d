"""A battery's profit on Nord Pool's day-ahead prices, scheduled each day before they are known.

It holds 2 MWh, moves 1 MW, loses a tenth on the way in, and starts and ends each day empty. It takes the price as it
is, and pays no fees. The model is trained before the last test year of Lago et al. (2021) and updated every 28 days.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.optimize import linprog

import energynexus
from benchmarks.harness import DATA, Finding, show

POWER, ENERGY, EFFICIENCY = 1.0, 2.0, 0.9
DAYS, COUNT, UPDATE_DAYS, WORST_SHARE, CAUTION = 364, 200, 28, 0.1, 0.5
HISTORY = pd.Timedelta(days=120)


def schedule(prices: np.ndarray, caution: float = 0.0) -> np.ndarray:
    """The MWh to sell each hour, for prices (scenarios, hours). `caution` is the weight of the mean profit of the
    worst scenarios (the conditional value at risk), and the mean of all has the rest.
    """
    count, hours = prices.shape
    # The unknowns: purchases, sales, a threshold on the profit, and each scenario's shortfall below that.
    profit, before = np.hstack([-prices, prices]), np.tri(hours)
    stored = np.hstack([EFFICIENCY * before, -before, np.zeros((hours, 1 + count))])
    shortfall = np.hstack([-profit, np.ones((count, 1)), -np.eye(count)])
    gain = np.r_[(1 - caution) * profit.mean(axis=0), caution, np.full(count, -caution / (WORST_SHARE * count))]
    best = linprog(
        -gain,
        A_ub=np.vstack([stored, -stored, shortfall]),
        b_ub=np.r_[np.full(hours, ENERGY), np.zeros(hours + count)],
        A_eq=stored[-1:],
        b_eq=[0],
        bounds=[(0, POWER)] * (2 * hours) + [(None, None)] + [(0, None)] * count,
    )
    return best.x[hours : 2 * hours] - best.x[:hours]


def daily_profits() -> Iterator[dict[str, float]]:
    table = pd.read_parquet(DATA / "public" / "prices_NP.parquet").set_index("timestamp")
    days = table["dnn_ensemble"].dropna().index.normalize().unique()[-DAYS:]
    table, hour = table[["price", "exog1", "exog2"]], pd.Timedelta(hours=1)
    options = {"target": "price", "future": ["exog1", "exog2"], "origin_time": "23:00", "floor": "none", "jobs": 1}
    model = energynexus.train(table[: days[0] - hour], model="periodic_ridge", **options)
    for number, day in enumerate(days):
        known = table[: day + 23 * hour]
        actual, known = known["price"][day:].to_numpy(), known.assign(price=known["price"][: day - hour])
        if number and number % UPDATE_DAYS == 0:
            model = model.update(known)
        recent = known[day - HISTORY :]
        paths = model.scenarios(recent, COUNT, seed=number)["value"].to_numpy().reshape(COUNT, -1)
        plans = {
            "the point forecast": schedule(model.forecast(recent)["forecast"].to_numpy()[None]),
            "the scenarios' mean": schedule(paths.mean(axis=0)[None]),
            "the scenarios, cautiously": schedule(paths, CAUTION),
            "hindsight": schedule(actual[None]),
        }
        yield {name: sales @ actual for name, sales in plans.items()}


def measure() -> Iterator[Finding]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        profits = pd.DataFrame(daily_profits())
    for name, days in profits.items():
        losses = -days[days < -1e-6].to_numpy()
        measured = (
            f"{days.sum():,.0f} EUR; {len(losses)} days lose {losses.sum():,.0f}, the worst {max([0, *losses]):.1f}"
        )
        yield Finding(f"Nord Pool, {len(days)} days, a battery scheduled on {name}", measured)


if __name__ == "__main__":
    show(measure())
