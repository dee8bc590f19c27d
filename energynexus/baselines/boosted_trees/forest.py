"""LightGBM's trees, kept as its text format. LightGBM loads when they are first grown or used."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from energynexus.arrays import Floats
from energynexus.errors import InputError

# One thread and one way to build histograms give the same trees on every run. Few bins are quick, and lose nothing.
FIXED_SETTINGS = {"num_threads": 1, "deterministic": True, "force_col_wise": True, "verbose": -1, "max_bin": 63}
PATIENCE = 40


def import_lightgbm() -> Any:
    try:
        import lightgbm
    except OSError as error:  # Its wheel does not bring the OpenMP runtime, which slim images and macOS lack.
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"LightGBM cannot load ({cause}). It needs OpenMP: `apt-get install libgomp1` on Debian or Ubuntu, "
            "`brew install libomp` on macOS."
        ) from error
    return lightgbm


@dataclass(frozen=True)
class TrainingRows:
    """`columns` (rows, columns), of which those in `categories` are codes, and each row's outcome and weight."""

    columns: Floats
    values: Floats
    weights: Floats
    categories: tuple[int, ...] = ()

    def __add__(self, other: "TrainingRows") -> "TrainingRows":
        pairs = [(self.columns, other.columns), (self.values, other.values), (self.weights, other.weights)]
        columns, values, weights = map(np.concatenate, pairs)
        return TrainingRows(columns, values, weights, self.categories)


@dataclass(frozen=True)
class Forest:
    """`text` is the compressed model, as bytes."""

    text: np.ndarray
    trees: int

    @classmethod
    def grow(
        cls,
        settings: dict[str, Any],
        trees: int,
        training: TrainingRows,
        validation: TrainingRows | None = None,
        tolerance: float = 0.0,
    ) -> "Forest":
        """Grow that many trees or, with `validation` rows, the fewest whose loss is within `tolerance` of the best."""
        lightgbm = import_lightgbm()

        def dataset(rows: TrainingRows, reference: Any = None) -> Any:
            categories = list(rows.categories)
            return lightgbm.Dataset(rows.columns, rows.values, reference, rows.weights, categorical_feature=categories)

        train, settings = dataset(training), FIXED_SETTINGS | {"bin_construct_sample_cnt": 20_000} | settings
        if validation is None:
            booster = lightgbm.train(settings, train, trees)
        else:
            record: dict[str, Any] = {}
            callbacks: list[Any] = [
                lightgbm.record_evaluation(record),
                lightgbm.early_stopping(PATIENCE, verbose=False),
            ]
            booster = lightgbm.train(settings, train, trees, [dataset(validation, train)], callbacks=callbacks)
            losses = np.array(*record["valid_0"].values())
            trees = 1 + int(np.argmax(losses <= (1 + tolerance) * losses.min()))
        text = zlib.compress(booster.model_to_string(trees).encode(), level=1)
        return cls(np.frombuffer(text, dtype=np.uint8), trees)

    def __call__(self, columns: Floats) -> Floats:
        return self._booster.predict(columns, num_threads=1)

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the text alone, without the parsed booster."""
        return {"text": self.text, "trees": self.trees}

    @cached_property
    def _booster(self) -> Any:
        return import_lightgbm().Booster(model_str=zlib.decompress(self.text.tobytes()).decode())
