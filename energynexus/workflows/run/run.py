"""Read a job's data, learn what is due, forecast, and store the forecast."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from energynexus.data.calendar import Seasons, extend_index
from energynexus.data.moments import Moment, parse_moment
from energynexus.errors import InputError, warnings_added_to
from energynexus.execution.engine import Progress
from energynexus.tracking.registry import require_registrable
from energynexus.tracking.store import default_store_in
from energynexus.workflows.planning.sums import problem_of_sums
from energynexus.workflows.run.archive import Archive
from energynexus.workflows.run.champion import Champion
from energynexus.workflows.run.data import JobData, last_reading, rows_ended
from energynexus.workflows.run.fallback import fallback_forecast
from energynexus.workflows.run.forecasts import cause_of, with_fallbacks
from energynexus.workflows.run.history import ModelHistory
from energynexus.workflows.run.job import ServiceJob
from energynexus.workflows.run.tables import BACKTESTS, FINDINGS, FORECASTS, RUNS
from energynexus.workflows.run.weather_issues import WeatherIssues
from energynexus.workflows.weather.rows import data_stamps

LONGEST_WAIT_SECONDS = 3600


def run(job: str | Path, *, at: Moment = None, progress: Progress | None = None) -> pd.DataFrame:
    """Forecast as a job file says, and store the forecast in its archive. Call it from cron or the like.

    The first run trains the model, and later ones update or retrain it when that is due. Where the model gives no
    forecast, a seasonal naive one is stored and marked. A second run for an origin replaces the rows of the first.

    Args:
        job: The job file. It has the keywords of `train`, and may have `update_every`, `retrain_every`, `archive`,
            `strict` and `weather`.
        at: The moment of forecasting, in the data's zone. Training and forecasting use nothing that arrived later.
            None is now.
        progress: Called with a line of text for each step of training.

    Returns:
        The stored forecasts, a row a series, target and stamp, with `origin`, `fallback`, `model`, `model_version`
        and `made_at`. `attrs` has the `changes` to the model, the `findings`, and the `failures` by what failed.

    Raises:
        InputError: The job is wrong, its targets or its archive cannot be reached, the first training lacks what it
            needs, or a `strict` job met a finding or needed a fallback. No forecast is stored.
        TrainingError: The first training failed.

    Example:
        >>> from energynexus.datasets import simulate_grid
        >>> simulate_grid(60).to_csv("grid.csv")
        >>> _ = Path("wind.yaml").write_text("{data: grid.csv, target: wind_mw, model: seasonal_naive, jobs: 1}")
        >>> rows = run("wind.yaml", at="2023-02-20 11:00")
        >>> len(rows), rows["origin"][0].isoformat(), rows.attrs["failures"]
        (24, '2023-02-20T10:00:00+00:00', {})
    """
    service_job, say = ServiceJob.read(job), progress or (lambda message: None)
    with _one_at_a_time(service_job, say), default_store_in(service_job.path.parent):
        return _JobRun(service_job, at, say).run()


class _JobRun:
    """`notes` are for the record. `failures` are by what failed, and make the command exit with status 1."""

    def __init__(self, job: ServiceJob, at: Moment, progress: Progress) -> None:
        self.job, self.notes, self.failures = job, list[str](), dict[str, str]()
        self.made_at = pd.Timestamp.now("UTC").floor("s")
        self.data = JobData(job)
        self.archive = Archive(job.archive, job.name, self.data.zone)
        self.archive.create()
        self.live = False
        self.moment = self._now() if at is None else parse_moment(at, "--at", self.data.zone)
        self.history = ModelHistory(self.archive)
        self.champion = Champion(job, self.data, self.history, self.moment, progress)

    def run(self) -> pd.DataFrame:
        job, earlier, targets = self.job, len(self.history.events), self.data.targets_at(self.moment)
        with self._step("fetching the weather"):
            self._fetch_weather()
        with self._step("updating the model"):
            require_registrable(job.request.register)
            self.champion.bring_up_to_date()
        self.failures |= {f'updating the series "{name}"': cause for name, cause in self.champion.not_updated.items()}
        absent = self._absent(targets)
        rows = with_fallbacks(self._forecast, partial(self._fallback, bool(absent)), targets, job.bands)
        doubts, unserved = rows.attrs["findings"], absent | rows.attrs["failures"]
        self.failures |= {_named(name): cause for name, cause in unserved.items()}
        failed = [f"Failed {what}: {cause}" for what, cause in self.failures.items()]
        if job.strict and (doubts or unserved):
            raise InputError("\n  ".join(["The job is strict, so no forecast was stored:", *(failed + doubts)[:20]]))

        assert self.champion.in_service
        version = self.champion.in_service.model_version
        rows["model_version"] = pd.Series(version, rows.index, "Int64").mask(rows["fallback"])
        rows["made_at"] = self.made_at
        findings = list(dict.fromkeys(self.notes + doubts))
        self._store(rows, version, failed + findings)
        changes = [str(event) for event in self.history.events[earlier:]]
        rows.attrs = {"changes": changes, "findings": findings, "failures": self.failures}
        return rows

    def _now(self) -> pd.Timestamp:
        """The present, unless the job is only being tried out on old data. Then it is the end of that data."""
        now = self.made_at.tz_convert(self.data.zone) if self.data.zone else pd.Timestamp.now().floor("s")
        stamps, problem = (
            max((table.index for table in self.data.dataset.series.values()), key=lambda index: index[-1]),
            self.data.problem,
        )
        stamps, seasons = rows_ended(stamps, now), Seasons.of(stamps)
        last = last_reading(self.data.targets_at(now))
        late = (stamps > last).sum() - problem.delay
        if (
            late <= max(seasons.week, seasons.shortest // 4)
            or problem.inputs_only
            or self.archive.read(RUNS)["live"].any()
        ):
            self.live = True
            return now
        end = extend_index(stamps[: stamps.searchsorted(last, side="right")], problem.delay + 1)[-1]
        self.notes.append(f"The data ends at {last.isoformat()}, so this run is for {end.isoformat()} and not for now.")
        return end

    @contextmanager
    def _step(self, what: str) -> Iterator[None]:
        """Keep a step's warnings. Once there is a model in service, its failure does not stop the forecast."""
        with warnings_added_to(self.notes):
            try:
                yield
            except Exception as error:
                if self.champion.in_service is None:
                    raise
                if error is not self.data.inputs_error:  # The forecast fails of it too, and says so.
                    self.failures[what] = cause_of(error)

    def _fetch_weather(self) -> None:
        if self.job.weather:
            stamps, problem = data_stamps(self.data.dataset), self.data.problem
            self.data.weather = WeatherIssues(self.job.weather, self.archive, stamps.freqstr)
            past = rows_ended(stamps, self.moment)
            self.data.weather.fetch(past, problem.known_steps - problem.delay, self.moment, self.live)

    def _forecast(self) -> pd.DataFrame:
        assert self.champion.in_service
        model, bands = self.champion.load(self.champion.in_service), self.job.bands
        forecast = partial(model.forecast, level=bands.levels, quantiles=bands.quantiles or None, at=self.moment)
        with warnings.catch_warnings(action="ignore"):  # They are among its findings.
            return forecast(self.data.known_at(self.moment), jobs=self.job.request.jobs).assign(model=model.name)

    def _fallback(self, lacks_series: bool, series: str, readings: pd.Series) -> pd.DataFrame:
        if series in self.data.dataset.series:
            available = self._capacities.get((series, str(readings.name)))
            return fallback_forecast(readings, self.data.problem, self.job.bands, available)
        if lacks_series:
            raise InputError("A fallback for this sum could lack members too.")
        return fallback_forecast(readings, problem_of_sums(self.data.problem), self.job.bands)

    @cached_property
    def _capacities(self) -> dict[tuple[str, str], pd.Series]:
        return self.data.capacities_at(self.moment)

    def _absent(self, present: dict[str, pd.DataFrame]) -> dict[str, str]:
        assert self.champion.in_service
        trained = self.archive.read(BACKTESTS, BACKTESTS.c.trained_version == self.champion.in_service.trained_version)
        return {name: "It is no longer in the data." for name in trained["series"].unique() if name not in present}

    def _store(self, rows: pd.DataFrame, version: int, findings: list[str]) -> None:
        other = [name for name in self.job.bands.names if name not in FORECASTS.c]
        stored = rows.drop(columns=other).assign(
            other_bounds=rows[other].to_dict("records") if other else None, zone=self.data.zone and str(self.data.zone)
        )
        key = pd.DataFrame({"origin": [rows["origin"].max()]})
        counts = {"forecasts": len(rows), "fallbacks": rows["fallback"].sum()}
        record = key.assign(moment=self.moment, live=self.live, made_at=self.made_at, model_version=version, **counts)
        found = key.merge(pd.DataFrame({"number": range(len(findings)), "finding": findings}), how="cross")
        with self.archive.writing() as writer:
            writer.replace(RUNS, record, by=["origin"])
            writer.replace(FORECASTS, stored, by=["series", "origin"])
            writer.delete(FINDINGS, key)
            writer.replace(FINDINGS, found, by=["origin"])


def _named(series: str) -> str:
    return f'forecasting the series "{series}"' if series else "forecasting"


@contextmanager
def _one_at_a_time(job: ServiceJob, say: Progress) -> Iterator[None]:
    """The system frees the lock when its process ends, however that happens."""
    lock = FileLock(job.folder / "lock")
    with ExitStack() as held:
        try:
            job.folder.mkdir(exist_ok=True)
            try:
                held.enter_context(lock.acquire(timeout=0))
            except Timeout:
                say("Waiting for another run of this job")
                held.enter_context(lock.acquire(timeout=LONGEST_WAIT_SECONDS))
        except Timeout:
            raise InputError(f"Another run of {job.path.name} has not ended after an hour of waiting.") from None
        except OSError as error:
            raise InputError(f"Cannot write to {job.folder}: {error.strerror}.") from error
        yield
