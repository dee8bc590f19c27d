"""What has happened to a job's model, as the archive's table `models` records it."""

from collections.abc import Collection
from dataclasses import asdict, dataclass

import pandas as pd

from energynexus.workflows.run.archive import Archive
from energynexus.workflows.run.tables import BACKTESTS, MODELS

TRAINED, UPDATED, RETRAINED, REJECTED = "trained", "updated", "retrained", "rejected"
# Someone moved the alias: to an earlier version, or to any other.
ROLLBACK, ADOPTED = "rollback", "adopted"
NEW_MODEL = (TRAINED, RETRAINED, ROLLBACK, ADOPTED)


@dataclass(frozen=True)
class ModelEvent:
    """`model_version` is in service from the `moment` on. It is `trained_version`, or an update of it."""

    moment: pd.Timestamp
    event: str
    detail: str
    registered_as: str
    model_version: int
    trained_version: int
    learned_until: pd.Timestamp
    settings: str

    def __str__(self) -> str:
        words = {REJECTED: "A retrained model was rejected", ROLLBACK: "Rolled back", ADOPTED: "The alias was moved"}
        done = words.get(self.event, self.event.capitalize())
        return f"{done}: version {self.model_version} of {self.registered_as} is in service. {self.detail}".strip()


class ModelHistory:
    """An event is proposed before the alias moves and confirmed after it. So a kill between them is no rollback."""

    def __init__(self, archive: Archive) -> None:
        self._archive, self.events = archive, list[ModelEvent]()
        self.proposed: ModelEvent | None = None
        for row in archive.read(MODELS).drop(columns="number").to_dict("records"):
            if row.pop("confirmed"):
                self.events.append(ModelEvent(**row))
            else:
                self.proposed = ModelEvent(**row)

    def at(self, moment: pd.Timestamp) -> ModelEvent | None:
        return next((event for event in reversed(self.events) if event.moment <= moment), None)

    def last(self, kinds: Collection[str]) -> pd.Timestamp:
        return next(event.moment for event in reversed(self.events) if event.event in kinds)

    def propose(self, event: ModelEvent, figures: pd.DataFrame | None) -> None:
        self._write(event, False, figures)
        self.proposed = event

    def confirm(self, event: ModelEvent) -> None:
        self._write(event, True)
        self.events.append(event)
        self.proposed = None

    def _write(self, event: ModelEvent, confirmed: bool, figures: pd.DataFrame | None = None) -> None:
        row = asdict(event) | {"number": len(self.events) + 1, "confirmed": confirmed}
        with self._archive.writing() as writer:
            writer.replace(MODELS, pd.DataFrame([row]), by=["number"])
            if figures is not None:
                writer.replace(BACKTESTS, figures.assign(trained_version=event.trained_version), by=["trained_version"])
