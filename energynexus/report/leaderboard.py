"""The leaderboard in short, for the terminal and the report."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from energynexus.evaluation.scores.ratios import mean_ratio
from energynexus.evaluation.scores.significance import SIGNIFICANCE_LEVEL
from energynexus.evaluation.scores.verdict import number

MOST_TARGET_COLUMNS = 4
METRICS = {"mae": "MAE", "rmse": "RMSE", "pinball": "pinball loss"}


def legend(summary: Mapping[str, Any]) -> list[str]:
    """How to read the overview, in two lines."""
    many = "best_by_series" in summary
    ranked = f"Ranked by validation {METRICS[summary['settings']['metric']]}, shown relative to "
    errors = (
        "MASE is the error over that of repeating the last day (or season) in training."
        if _summed_up(summary)
        else "* marks an error that differs from the best model's (p < 0.05)."
    )
    return [
        ranked + ("each series' winner" if many else "the best") + ". The errors after it are from the test part.",
        f"{errors} 80% and 95% are the intervals' coverage.",
    ]


def overview(leaderboard: pd.DataFrame, summary: Mapping[str, Any]) -> pd.DataFrame:
    """A row a model, as text, the best first. Many series or targets are summed up as MASE."""
    many, targets = "best_by_series" in summary, list(leaderboard["target"].unique())
    keys = ["series", "target"] if many else ["target"]
    ranked_by, wins = f"validation_{summary['settings']['metric']}", Counter(summary.get("best_by_series", {}).values())
    best = leaderboard[leaderboard["best"]].set_index(keys)[ranked_by]
    rows = []
    for model, scores in leaderboard.set_index(keys).groupby("model", sort=False):
        own, winners = (_by_target(errors) for errors in scores[ranked_by].align(best, "left"))
        rank = mean_ratio(own.to_numpy(), winners.to_numpy(), own.index.isin(list(summary.get("sums", ()))))
        row = {"model": model, "validation": "–" if np.isnan(rank) else f"{rank:.3f}"}
        if many:
            row["wins"] = f"{wins[model]:,}"
        if _summed_up(summary):
            row["MASE"] = number(scores["mase"].mean())
        else:
            for target, mae, p_value in scores[["mae", "p_value"]].reindex(targets).itertuples():
                row[f"MAE {target}"] = number(mae) + ("*" if p_value < SIGNIFICANCE_LEVEL else " ")
        for level in (80, 95):
            covered = scores[f"active_coverage_{level}"].mean()
            row[f"{level}%"] = "–" if np.isnan(covered) else f"{covered:.1f}"
        seconds = scores["fit_seconds"].sum() / len(targets)
        place = -np.inf if model == summary["best"] else np.nan_to_num(rank, nan=np.inf)
        rows.append((place, row | {"fit s": f"{seconds:.1f}" if seconds else "–"}))
    return pd.DataFrame([row for _, row in sorted(rows, key=lambda ranked: ranked[0])])


def _by_target(errors: pd.Series) -> pd.DataFrame:
    """A row a series, of errors by series and target or by target alone."""
    return errors.unstack() if errors.index.nlevels > 1 else errors.to_frame().T


def sums_overview(leaderboard: pd.DataFrame, summary: Mapping[str, Any]) -> pd.DataFrame:
    """The best model's test scores on each sum and target, as text. It is the one that is saved for them."""
    rows = leaderboard[leaderboard["series"].isin(summary["sums"]) & (leaderboard["model"] == summary["best"])]
    covered = {f"{level}%": rows[f"active_coverage_{level}"].map("{:.1f}".format) for level in (80, 95)}
    members = rows["series"].map(lambda name: f"{len(summary['sums'][name]):,}")
    scores = {"members": members, "MAE": rows["mae"].map(number), "MASE": rows["mase"].map(number)}
    return pd.DataFrame({"sum": rows["series"], "target": rows["target"]} | scores | covered)


def spread_remarks(leaderboard: pd.DataFrame) -> list[str]:
    """An ensemble's own coverage beside the calibrated one."""
    if "disagreement" not in leaderboard:
        return []
    means = (
        leaderboard.dropna(subset="disagreement").groupby("model")[["raw_coverage_95", "coverage_95"]].mean().dropna()
    )
    return [
        f"{model}: its own 95% band covers {raw:.1f}% of all values, and its calibrated one {calibrated:.1f}%."
        for model, raw, calibrated in means.itertuples()
    ]


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(lambda cell: cell if isinstance(cell, str) else number(cell))


def _summed_up(summary: Mapping[str, Any]) -> bool:
    return "best_by_series" in summary or len(summary["settings"]["target"]) > MOST_TARGET_COLUMNS
