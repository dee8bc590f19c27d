"""Training speed of the 64/32 attention LSTM on 48 steps, in windows a second once compiled.

Every contender has the same layers, input dropout and Adam, no recurrent dropout, and a process of its own.
"""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from unittest.mock import patch

import numpy as np

from benchmarks.harness import Finding, median_seconds, show

LOOKBACK, FEATURES, HORIZON, WINDOWS, EPOCHS = 48, 12, 24, 5120, 5
SMALL_BATCH, FLEET_BATCH = 32, 128
ROWS = np.random.default_rng(0).normal(size=(WINDOWS + LOOKBACK + HORIZON, FEATURES)).astype("float32")
PLACES = np.arange(WINDOWS)[:, None] + np.arange(LOOKBACK + HORIZON)
# Forward and backward are three products of two operations for each of the LSTMs' weights, at each step.
OPERATIONS_A_WINDOW = 6 * LOOKBACK * 4 * (64 * (FEATURES + 64) + 32 * (64 + 32))


def keras_model():
    from energynexus.models import Regularisation, build_attention_lstm

    return build_attention_lstm(LOOKBACK, FEATURES, HORIZON, regularisation=Regularisation(dropout=0.2))


def ours(batch: int) -> list[float]:
    from energynexus.storage.framework import tf
    from energynexus.training.batches import InMemoryData
    from energynexus.training.fit_loop import fit_network
    from energynexus.training.settings import TrainingSettings

    def gather(tensors, indices):
        rows = tf.gather(tensors["rows"], indices[:, None] + PLACES[0])
        return rows[:, :LOOKBACK], rows[:, LOOKBACK:, :1]

    settings = TrainingSettings(epochs=EPOCHS, batch_size=batch, schedule="constant")
    return fit_network(keras_model(), gather, InMemoryData({"rows": ROWS}, np.arange(WINDOWS)), settings)["seconds"]


def stock(batch: int) -> list[float]:
    from energynexus.storage.framework import keras

    with patch.multiple(
        "energynexus.models.builders.blocks",
        FusedLSTM=keras.layers.LSTM,
        FusedBatchNorm=keras.layers.BatchNormalization,
    ):
        model = keras_model()
    model.compile("adam", "mse")
    ends = [time.perf_counter()]
    clock = keras.callbacks.LambdaCallback(on_epoch_end=lambda *_: ends.append(time.perf_counter()))
    windows = ROWS[PLACES]
    model.fit(windows[:, :LOOKBACK], windows[:, LOOKBACK:, :1], batch, EPOCHS, verbose=0, callbacks=[clock])
    return list(np.diff(ends))


def pytorch(batch: int) -> list[float]:
    import torch
    from torch import nn

    lstms = nn.ModuleList([nn.LSTM(FEATURES, 64, batch_first=True), nn.LSTM(64, 32, batch_first=True)])
    norms, scorer = nn.ModuleList([nn.BatchNorm1d(64), nn.BatchNorm1d(32)]), nn.Linear(32, 1, bias=False)
    first, second = ([nn.Linear(*sizes), nn.ReLU(), nn.Dropout(0.2)] for sizes in ((32, 64), (64, 32)))
    head = nn.Sequential(*first, nn.BatchNorm1d(64), *second, nn.Linear(32, HORIZON))
    optimizer = torch.optim.Adam(nn.ModuleList([lstms, norms, scorer, head]).parameters(), fused=True)
    windows = torch.from_numpy(ROWS[PLACES])

    def epoch() -> None:
        for numbers in torch.randperm(WINDOWS).split(batch):
            states, truth = windows[numbers, :LOOKBACK], windows[numbers, LOOKBACK:, 0]
            for lstm, norm in zip(lstms, norms, strict=True):
                states = lstm(states * nn.functional.dropout(torch.ones_like(states[:, :1]), 0.2))[0]
                states = norm(states.flatten(0, 1)).unflatten(0, (batch, LOOKBACK))
            optimizer.zero_grad()
            nn.functional.mse_loss(head((scorer(states).softmax(1) * states).sum(1)), truth).backward()
            optimizer.step()

    return [median_seconds(epoch, repeats=1) for _ in range(EPOCHS)]


def rate(contender: str, batch: int, processes: int, threads: int, models: int = 1) -> float:
    """Windows a second of all the processes together. Each trains `models` models in turn."""
    names = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS")
    line = [sys.executable, "-m", "benchmarks.training", contender, str(batch), str(models)]
    environment = os.environ | dict.fromkeys(names, str(threads))
    running = [subprocess.Popen(line, env=environment, stdout=subprocess.PIPE, text=True) for _ in range(processes)]
    return sum(float(process.communicate()[0]) for process in running)


def measure() -> Iterator[Finding]:
    plans = {
        "stock": ("stock", SMALL_BATCH, 1, 2),
        "one": ("ours", SMALL_BATCH, 1, 1),
        "four": ("ours", SMALL_BATCH, 2, 1, 2),
        "fleet": ("ours", FLEET_BATCH, 2, 1, 2),
        "torch threads": ("pytorch", FLEET_BATCH, 1, 2),
        "torch processes": ("pytorch", FLEET_BATCH, 2, 1, 2),
    }
    rounds = [{name: rate(*plan) for name, plan in plans.items()} for _ in range(3)]
    rates = {name: statistics.median(found[name] for found in rounds) for name in plans}
    rates["torch"] = max(rates["torch threads"], rates["torch processes"])
    for work, mine, theirs, bar in [
        ("Training one model at batch 32 on one core, against stock Keras and `fit` on two", "one", "stock", 1.6),
        ("Training four members on two cores, against stock Keras one after another", "four", "stock", 3),
        (
            "The same at batch 128, against PyTorch on the better of two threads and two processes",
            "fleet",
            "torch",
            1.2,
        ),
    ]:
        ratio = rates[mine] / rates[theirs]
        measured = f"{ratio:.2f} times ({rates[mine]:,.0f} against {rates[theirs]:,.0f} windows a second)"
        yield Finding(work, measured, f"{bar} times", ratio >= bar)
    matrix = np.ones((3000, 3000), "float32")
    peak = 2 * 3000**3 / median_seconds(lambda: matrix @ matrix, repeats=5)
    share = rates["fleet"] * OPERATIONS_A_WINDOW / peak
    measured = f"{share:.1%} of {peak / 1e9:.0f} GFLOP/s"
    yield Finding("At batch 128, training's share of the float32 matrix-multiply rate", measured, "45%", share >= 0.45)


if __name__ == "__main__":
    if sys.argv[1:]:
        train = {"ours": ours, "stock": stock, "pytorch": pytorch}[sys.argv[1]]
        batch, models = map(int, sys.argv[2:])
        print(WINDOWS / statistics.median(seconds for _ in range(models) for seconds in train(batch)[1:]))
    else:
        show(measure())
