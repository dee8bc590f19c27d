"""What each default is worth. The test part is never read: models fit to 55%, validate to 70% and are scored to 85%."""

from collections.abc import Iterator

from benchmarks.grids import grid
from benchmarks.harness import Finding, show
from energynexus.catalogue.recipes import Recipe
from energynexus.data.options import InputOptions
from energynexus.evaluation.backtest.run import TEST, Setup
from energynexus.evaluation.scores.metrics import geometric_mean
from energynexus.evaluation.scores.robustness import mean_absolute_error, scored_truth
from energynexus.execution.engine import Engine, Job
from energynexus.execution.workers import open_workers
from energynexus.training.splits import Split
from energynexus.workflows.planning.plan import Plan
from energynexus.workflows.planning.request import Request

RIDGE, NETWORK = "periodic_ridge", "attention_lstm"
VARIANTS = {
    "periodic_ridge": (RIDGE, {}),
    "  without the square root": (RIDGE, {"square_root": False}),
    "  one pooled fit for all hours": (RIDGE, {"slot_penalty": 1e9}),
    "attention_lstm": (NETWORK, {}),
    "  without the linear path": (NETWORK, {"linear_path": False}),
    "  without the inputs ahead": (NETWORK, {"see_ahead": False}),
    "  without normalising by the recent envelope": (NETWORK, {"normalise_windows": False}),
    "  without dropout and weight decay": (
        NETWORK,
        {"regularisation": {"dropout": 0}, "training": {"weight_decay": 0}},
    ),
    "  MSE loss": (NETWORK, {"training": {"loss": "mse"}}),
    "  Huber loss": (NETWORK, {"training": {"loss": "huber"}}),
    "  without weight averaging": (NETWORK, {"training": {"averaging": 0}}),
    "  without refitting the network on validation": (NETWORK, {"refit_epochs": 0}),
}


def relative_errors(name: str, weather: bool) -> dict[str, float]:
    """Each variant's MAE over the periodic ridge's, as a geometric mean of the targets."""
    models = {
        label: Recipe.read({"models": {model: settings}}).build([model])[model]
        for label, (model, settings) in VARIANTS.items()
    }
    path, options = grid(name, weather)
    plan = Plan(path, InputOptions.from_keywords(**options), Request())
    table = plan.setups[""].table
    early, middle, late = (int(share * len(table)) for share in (0.55, 0.70, 0.85))
    setup = Setup(table.iloc[:late], plan.problem, Split(early, middle, middle, late), calibrate=False)
    with open_workers() as workers:
        (job,) = Engine(workers).run([[Job("", setup, models)]])
    errors = {
        label: mean_absolute_error(result.forecasts[TEST], scored_truth(setup)) for label, result in job.results.items()
    }
    return {label: geometric_mean(errors[label] / errors[RIDGE]) for label in models}


def measure() -> Iterator[Finding]:
    columns = [relative_errors(*data) for data in (("Germany", False), ("Britain", False), ("California", True))]
    for label in VARIANTS:
        yield Finding(label, " / ".join(f"{errors[label]:.3f}" for errors in columns))


if __name__ == "__main__":
    show(measure())
