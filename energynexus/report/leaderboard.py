"""The leaderboard in short, for the terminal and the report."""

import numpy as np
import pandas as pd

from energynexus.evaluation.metrics import geometric_mean
from energynexus.evaluation.verdict import SIGNIFICANT

MOST_TARGET_COLUMNS = 4
LEGEND = (
    "Ranked by validation error, shown relative to the best. The rest is from the test part. "
    "* marks an error that differs from the best model's (p < 0.05). 80% and 95% are the intervals' coverage."
)


def number(value: float) -> str:
    """About four significant digits, without an exponent."""
    if not np.isfinite(value):
        return "–"
    return f"{value:,.{int(np.clip(3 - np.floor(np.log10(abs(value) or 100)), 0, 6))}f}"


def overview(leaderboard: pd.DataFrame) -> pd.DataFrame:
    """A row a model, as text. Many series or targets are summed up as MASE."""
    many, targets = "series" in leaderboard, list(leaderboard["target"].unique())
    keys = ["series", "target"] if many else ["target"]
    best = leaderboard[leaderboard["best"]].set_index(keys)["validation_mae"]
    rows = []
    for model, scores in leaderboard.set_index(keys).groupby("model", sort=False):
        relative = (scores["validation_mae"].clip(lower=1e-12) / best.clip(lower=1e-12)).dropna()
        rank = geometric_mean(relative.to_numpy())
        row = {"model": model, "validation": "–" if np.isnan(rank) else f"{rank:.3f}"}
        if many:
            row["wins"] = f"{scores['best'].sum() // len(targets):,}"
        if many or len(targets) > MOST_TARGET_COLUMNS:
            row["MASE"] = number(scores["mase"].mean())
        else:
            for target, mae, p_value in scores[["mae", "p_value"]].reindex(targets).itertuples():
                row[f"MAE {target}"] = number(mae) + ("*" if p_value < SIGNIFICANT else " ")
        for level in (80, 95):
            covered = scores[f"active_coverage_{level}"].mean()
            row[f"{level}%"] = "–" if np.isnan(covered) else f"{covered:.1f}"
        seconds = scores["fit_seconds"].sum() / len(targets)
        rows.append((np.nan_to_num(rank, nan=np.inf), row | {"fit s": f"{seconds:.1f}" if seconds else "–"}))
    return pd.DataFrame([row for _, row in sorted(rows, key=lambda ranked: ranked[0])])


def spread_remarks(leaderboard: pd.DataFrame) -> list[str]:
    """An ensemble's raw coverage beside the calibrated one."""
    if "raw_coverage_95" not in leaderboard:
        return []
    means = leaderboard.groupby("model")[["raw_coverage_95", "coverage_95"]].mean().dropna()
    return [
        f"{model}: its raw ± 1.96 σ covers {raw:.1f}% of all values, its calibrated 95% interval {calibrated:.1f}%."
        for model, raw, calibrated in means.itertuples()
    ]
