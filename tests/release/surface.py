"""Describe the public surface as plain data. The `format_N.json` files are what this gave on each release."""

import inspect
from importlib import import_module

import typer

PACKAGES = ["energynexus", *(f"energynexus.{name}" for name in ("baselines", "models", "rom", "datasets", "contracts"))]
# Names that the manual and the scripts to copy imported from deeper down.
SHOWN = {
    "energynexus.datasets.electron_phonon": ["electron_phonon"],
    "energynexus.datasets.lorenz": ["START", "add_noise", "simulate_lorenz", "valid_time"],
    "energynexus.datasets.swarm": ["swarm"],
    "energynexus.models.adaptive_nvar": ["AdaptiveNVAR"],
    "energynexus.report.nvar_plots": ["plot_rollouts", "plot_search"],
    "energynexus.report.ssa_plots": ["plot_components", "plot_spectrum", "plot_w_correlation"],
    "energynexus.storage.folders": ["load_folder", "save_folder"],
    "energynexus.training.forecaster": ["Forecaster"],
    "energynexus.training.tracking": ["Tracker"],
    "energynexus.workflows.rom": ["fit_rom"],
    "energynexus.workflows.serving": ["_load_pyfunc"],
}


def arguments(function):
    """[name, kind, default], where only plain defaults are spelled out."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, bool | int | float | str | None) else "optional"

    return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()]


def python_names():
    found = {}
    for module, names in ({package: import_module(package).__all__ for package in PACKAGES} | SHOWN).items():
        for name in names:
            value = getattr(import_module(module), name)
            plain_error = inspect.isclass(value) and issubclass(value, Exception)
            found[f"{module}:{name}"] = arguments(value) if callable(value) and not plain_error else []
            for owner in reversed(value.__mro__) if inspect.isclass(value) else ():
                for member in vars(owner) if owner.__module__.startswith("energynexus") else ():
                    if not member.startswith(("_", "set_")):
                        method = getattr(value, member, None)
                        found[f"{module}:{name}.{member}"] = arguments(method) if callable(method) else []
    return found


def commands():
    from energynexus.cli.app import app

    def walk(command, path):
        yield path, {p.opts[0]: "required" if p.required else str(p.default) for p in command.params}
        for name, inner in getattr(command, "commands", {}).items():
            yield from walk(inner, f"{path} {name}")

    return dict(walk(typer.main.get_command(app), "energynexus"))


def outputs(out):
    """The files, columns and keys of a comparison with every option that adds some."""
    import pandas as pd

    import energynexus
    from energynexus.datasets import simulate_grid

    found, grid = {}, simulate_grid(40)
    fleet = pd.concat({"a": grid, "b": 2 * grid}, names=["zone"]).reset_index()
    for kind, data, options in [("one", grid, {}), ("many", fleet, {"id_column": "zone"})]:
        result = energynexus.compare(
            data,
            target="demand_mw",
            models="seasonal_naive,ridge_mvar",
            folds=2,
            robustness=True,
            out=out / kind,
            **options,
        )
        found[f"{kind} files"] = sorted(
            path.name for path in [*result.folder.iterdir(), *result.folder.glob("models/*")]
        )
        found |= {f"{kind} {path.name}": list(pd.read_csv(path)) for path in sorted(result.folder.glob("*.csv"))}
        found[f"{kind} predictions"] = list(result.predictions)
        found[f"{kind} forecast"] = list(result.model().forecast(data))
        found[f"{kind} summary"] = list(result.summary)
        found |= {f"{kind} summary {key}": list(result.summary[key]) for key in ("settings", "data", "mlflow", "split")}
    return found
