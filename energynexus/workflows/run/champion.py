"""The model in service: following its alias in the registry, and training, updating and retraining it when due."""

import shutil
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from energynexus.errors import InputError
from energynexus.execution.engine import Progress
from energynexus.tracking.aliases import CHAMPION, Registry
from energynexus.trained.model import Model
from energynexus.workflows.load import load
from energynexus.workflows.run.data import JobData, last_reading
from energynexus.workflows.run.history import (
    ADOPTED,
    NEW_MODEL,
    REJECTED,
    RETRAINED,
    ROLLBACK,
    TRAINED,
    UPDATED,
    ModelEvent,
    ModelHistory,
)
from energynexus.workflows.run.holdout import holdout_moments, score_holdout
from energynexus.workflows.run.job import ServiceJob, is_due
from energynexus.workflows.run.training import train_at


class Champion:
    """A job's model at one `moment`. The copies in the job's folder let it forecast while MLflow is out of reach.

    `not_updated` has the series that this moment's update had to leave as they were, with the cause.
    """

    def __init__(
        self, job: ServiceJob, data: JobData, history: ModelHistory, moment: pd.Timestamp, progress: Progress
    ) -> None:
        self._job, self._data, self._history, self._moment, self._progress = job, data, history, moment, progress
        self._copies = job.folder / "models"
        self.not_updated: dict[str, str] = {}

    @property
    def in_service(self) -> ModelEvent | None:
        return self._history.at(self._moment)

    def load(self, event: ModelEvent) -> Model:
        if (copy := self._copy(event.model_version)).exists():
            try:
                return load(copy)
            except InputError:
                shutil.rmtree(copy)
        (model := load(f"models:/{event.registered_as}/{event.model_version}")).save(copy)
        return model

    def bring_up_to_date(self) -> None:
        """A run for a moment before the last change learns nothing, and has the model that was in service then."""
        history, job, now = self._history, self._job, self._moment
        if history.events and now < history.events[-1].moment:
            if self.in_service is None:
                raise InputError(
                    f"The job's first model is from {history.events[0].moment.isoformat()}, and has learned rows that "
                    f"had not arrived by {now.isoformat()}. Replay with a copy of the job file under another name."
                )
            return
        alias = self._follow_alias()
        if self._data.inputs_error:
            raise self._data.inputs_error
        if (current := self.in_service) is None:
            self._train("")
        elif alias is None:
            self._train(f"The registry had no version with the alias {CHAMPION}.")
        elif current.settings != job.settings:
            self._train("The job's settings have changed.")
        else:
            try:
                if is_due(job.retrain_every, history.last([*NEW_MODEL, REJECTED]), now):
                    self._retrain(current)
            finally:  # A retraining that fails every day must not end the updates.
                if is_due(job.update_every, history.last([*NEW_MODEL, UPDATED]), now):
                    self._update(current)
        self._remove_other_copies()

    @cached_property
    def _registry(self) -> Registry:
        return Registry()

    @property
    def _name(self) -> str | None:
        known = self.in_service or self._history.proposed
        return known.registered_as if known else self._job.request.register

    def _follow_alias(self) -> int | None:
        """Record it if someone has moved the alias. That starts both periods anew, so no run undoes it at once."""
        current, proposed, name = self.in_service, self._history.proposed, self._name
        version = self._registry.champion(name) if name else None
        if name is None or version is None or (current and version == current.model_version):
            return version
        if proposed and proposed.model_version == version:
            self._history.confirm(proposed)
            return version
        earlier = {event.model_version: event.trained_version for event in self._history.events}
        (model := load(f"models:/{name}/{version}")).save(self._copy(version))
        if (learned := self._learned_until(model)) >= self._moment:
            raise InputError(
                f"Version {version} of {name} has learned rows up to {learned.isoformat()}, which had not arrived by "
                f"{self._moment.isoformat()}. Move the alias {CHAMPION} to an earlier version."
            )
        kind = ROLLBACK if current and version < current.model_version else ADOPTED
        detail = f"It replaces version {current.model_version}." if current else ""
        trained = earlier.get(version, version)
        self._history.confirm(
            ModelEvent(self._moment, kind, detail, name, version, trained, learned, self._job.settings)
        )
        return version

    def _train(self, why: str) -> None:
        model, figures = self._trained_at(self._moment)
        self._promote(model, TRAINED, why, figures=figures)

    def _update(self, current: ModelEvent) -> None:
        if self._has_new_rows(current.learned_until):
            self._promote(self._updated(self.load(current)), UPDATED, "")

    def _updated(self, model: Model) -> Model:
        model = model.update(self._data.known_at(self._moment))
        self.not_updated = model.failures
        return model

    def _retrain(self, current: ModelEvent) -> None:
        moments = holdout_moments(self._history.last(NEW_MODEL), self._moment)
        model, figures = self._trained_at(moments[0])
        rival = self.load(self._history.at(moments[0]) or current)
        result = score_holdout(model, rival, self._data, moments, self._moment)
        metrics = {"holdout_mae_ratio": result.ratio}
        if not result.passed:
            with self._registry.tracker.run(f"{REJECTED} {self._job.name}", self._tags(REJECTED, result.detail)) as run:
                run.log_metrics(metrics)
            self._history.confirm(replace(current, moment=self._moment, event=REJECTED, detail=result.detail))
            return
        if self._has_new_rows(self._learned_until(model)):
            model = self._updated(model)
        self._promote(model, RETRAINED, result.detail, metrics, figures)

    def _trained_at(self, moment: pd.Timestamp) -> tuple[Model, pd.DataFrame]:
        model, figures = train_at(self._job, self._data, moment, self._copies / "training", self._progress)
        for name, cause in model.failures.items():
            warnings.warn(f"Training failed for {name}: {cause}", stacklevel=2)
        return model, figures

    def _promote(
        self,
        model: Model,
        kind: str,
        detail: str,
        metrics: Mapping[str, float] | None = None,
        figures: pd.DataFrame | None = None,
    ) -> None:
        """Register a model and put it in service. Until the alias moves, a kill leaves the earlier one there."""
        registry, current, learned = self._registry, self.in_service, self._learned_until(model)
        model.save(folder := self._copies / "new")
        with registry.tracker.run(f"{kind} {self._job.name}", self._tags(kind, detail)) as run:
            run.log_parameters({"model": model.name, "learned_until": learned.isoformat()})
            run.log_metrics(metrics or {})
            name = self._name or registry.create(self._job.name)
            version = registry.add_version(run, name, folder, model._options)
        shutil.rmtree(self._copy(version), ignore_errors=True)
        folder.rename(self._copy(version))
        if current and registry.champion(name) not in (None, current.model_version):
            self._follow_alias()  # Someone moved it while this model was learning, and that stands.
            return
        trained = current.trained_version if current and kind == UPDATED else version
        event = ModelEvent(self._moment, kind, detail, name, version, trained, learned, self._job.settings)
        self._history.propose(event, figures)
        registry.set_champion(name, version)
        self._history.confirm(event)

    def _tags(self, kind: str, detail: str) -> dict[str, str]:
        return {"job": self._job.name, "event": kind, "moment": self._moment.isoformat(), "mlflow.note.content": detail}

    def _has_new_rows(self, learned_until: pd.Timestamp) -> bool:
        return last_reading(self._data.targets_at(self._moment)) > learned_until

    def _learned_until(self, model: Model) -> pd.Timestamp:
        last = max(pd.Timestamp(one.last_fitted) for one in model._series.values())
        return last.tz_convert(self._data.zone) if last.tz else last.tz_localize(self._data.zone)

    def _copy(self, version: int) -> Path:
        return self._copies / str(version)

    def _remove_other_copies(self) -> None:
        for path in self._copies.glob("*"):
            if path.is_dir() and self.in_service and path != self._copy(self.in_service.model_version):
                shutil.rmtree(path, ignore_errors=True)
