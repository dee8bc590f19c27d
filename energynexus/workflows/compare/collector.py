"""Turning finished jobs into a comparison's files and tables, a series at a time."""

import shutil
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow.parquet import ParquetWriter

from energynexus.catalogue.names import WINNERS
from energynexus.data.writing import write_csv
from energynexus.errors import TrainingError
from energynexus.evaluation.scores import robustness
from energynexus.evaluation.scores.metrics import mean_with_interval
from energynexus.evaluation.scores.ranking import ModelRanking
from energynexus.evaluation.scores.scorecard import Scorecard
from energynexus.evaluation.sums.hierarchy import Hierarchy
from energynexus.execution.engine import Job
from energynexus.report.fleet_summary import FleetSummary
from energynexus.trained.model import SERIES_COLUMN
from energynexus.trained.saving import ModelSaver
from energynexus.trained.series_model import SeriesModel
from energynexus.workflows.compare.results_folder import MODELS
from energynexus.workflows.planning.plan import Plan


class Collector:
    """Forecasts and models go straight to the draft folder. Only small tables and the first few scorecards stay."""

    def __init__(self, plan: Plan, draft: Path, hierarchies: Mapping[str, Hierarchy]) -> None:
        self.plan, self.draft = plan, draft
        self.cards: dict[str, Scorecard] = {}
        self.fleet = FleetSummary(len(plan.setups)) if plan.many else None
        self.winners: dict[str, str] = {}
        self.ranking = ModelRanking(plan.scoring, plan.hierarchy.sums)
        self.saver = ModelSaver(plan.dataset.options, hierarchies)
        self.failures = dict(plan.refused)
        self.notes = list(plan.notes)
        self.tables: dict[str, pd.DataFrame] = {}
        self._pieces: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self._parquet: Any = None

    def add(self, job: Job) -> None:
        self.failures |= {job.label(name): cause for name, cause in job.failures.items()}
        if not job.results:
            return
        if job.fold:
            self._keep("folds", job, robustness.fold_scores(job.setup, job.results).assign(fold=job.fold))
            return
        card = Scorecard(job.setup, job.results, self.plan.scoring)
        self.winners[job.series] = card.ranked()[0]
        self.ranking.add(job.series, card)
        if len(card.origins):
            self._score(job, card)
        self._save(job, card)

    def close(self) -> None:
        """Finish the files."""
        if self._parquet is None or not self.ranking.test_errors.mae:
            raise TrainingError(self.failures)
        self._parquet.close()
        self.saver.close()
        # Forecasts add up only within one model, so with sums the best model overall serves every series.
        if self.plan.hierarchy.sums and (saved := [n for n in self.ranking.ranked() if n not in self.saver.causes]):
            shutil.copytree(self.draft / MODELS / saved[0], self.draft / MODELS / WINNERS)
        self.notes += self.saver.notes
        self.tables = {name: pd.concat(pieces, ignore_index=True) for name, pieces in self._pieces.items()}
        if "folds" in self.tables:
            self.tables["leaderboard"] = _with_fold_means(self.tables["leaderboard"], self.tables["folds"])
        for name, table in self.tables.items():
            write_csv(table, self.draft / f"{name}.csv")

    @property
    def best(self) -> str:
        """The model with the lowest validation error, among those that served the most series."""
        return self.ranking.ranked()[0]

    def _score(self, job: Job, card: Scorecard) -> None:
        if job.series in self.plan.detailed:
            self.cards[job.series] = card
        boards = {}
        for name in card.forecasts:
            boards[name], by_step, predictions = card.tables(name)
            self._keep("metrics_by_step", job, by_step)
            self._write_predictions(self._labelled(job, predictions))
            if self.fleet and name == self.winners[job.series]:
                self.fleet.add(job.series, card, predictions)
        in_order = [boards[name] for name in dict.fromkeys([*card.ranked(), *boards])]
        self._keep("leaderboard", job, pd.concat(in_order, ignore_index=True))
        if self.plan.request.robustness and job.series not in self.plan.hierarchy.sums:
            probed = robustness.probe_scores(job.setup, job.results).query("condition != 'shuffled'")
            extremes = robustness.extreme_day_scores(job.setup, job.results)
            self._keep("robustness", job, pd.concat([probed, extremes]).drop(columns="column"))

    def _save(self, job: Job, card: Scorecard) -> None:
        models = SeriesModel.each_of(job.results, job.setup)
        for name, model in models.items():
            self.notes += [f"{job.label(name)}: {note}" for note in job.results[name].notes]
            self.saver.add(self.draft / MODELS / name, name, job.series, model)
        saved = [name for name in card.ranked() if name not in self.saver.causes]
        if self.plan.many and saved and not self.plan.hierarchy.sums:
            self.saver.add(self.draft / MODELS / WINNERS, WINNERS, job.series, models[saved[0]])

    def _keep(self, name: str, job: Job, table: pd.DataFrame) -> None:
        self._pieces[name].append(self._labelled(job, table))

    def _labelled(self, job: Job, table: pd.DataFrame) -> pd.DataFrame:
        if self.plan.many:
            table.insert(0, SERIES_COLUMN, job.series)
        return table

    def _write_predictions(self, predictions: pd.DataFrame) -> None:
        table = pa.Table.from_pandas(predictions, preserve_index=False).replace_schema_metadata()
        texts = [name for name in (SERIES_COLUMN, "model", "target") if name in predictions]
        schema = pa.schema([field.with_type(pa.string()) if field.name in texts else field for field in table.schema])
        if self._parquet is None:
            repeating = [*texts, "origin", "timestamp", "step", "actual"]
            self._parquet = ParquetWriter(self.draft / "predictions.parquet", schema, use_dictionary=repeating)
        self._parquet.write_table(table.cast(self._parquet.schema))


def _with_fold_means(leaderboard: pd.DataFrame, folds: pd.DataFrame) -> pd.DataFrame:
    keys = [name for name in (SERIES_COLUMN, "model", "target") if name in folds]
    rows = [(*key, *mean_with_interval(np.array(scores))) for key, scores in folds.groupby(keys)["mae"]]
    means = pd.DataFrame(rows, columns=[*keys, "cv_mae", "cv_mae_low", "cv_mae_high"])
    return leaderboard.merge(means, on=keys, how="left")
