"""MVAR against LSTM on the density of a Vicsek swarm: 35 POD modes, 8 s seen, 12 s forecast.

Run as `python baselines/swarm_rom.py [--quick] [--out DIR]`. Each model gets a results folder and an MLflow run.
"""

import argparse
from pathlib import Path

import pandas as pd

from energynexus.baselines import MVAR
from energynexus.datasets.swarm import swarm
from energynexus.rom import POD, LatentLSTM, ReducedOrderModel, Trial
from energynexus.workflows.rom import fit_rom

MODES, TWO_SECONDS = 35, 20


def main(out: Path, quick: bool) -> None:
    train = {f"train {number}": run for number, run in enumerate(swarm("train", runs=40 if quick else None))}
    test = {f"test {number}": run for number, run in enumerate(swarm("test", runs=4 if quick else None))}
    steppers = {
        "mvar": MVAR(lags=5, ridge=1e-4),
        "lstm": LatentLSTM(lags=5, target="state", batch_size=128, epochs=2 if quick else 100),
    }
    if not quick:
        steppers["mvar_20_lags"] = MVAR(lags=20, ridge=1e-4)
        steppers["lstm_increments"] = LatentLSTM(lags=5, batch_size=128)
    rows = {}
    for name, stepper in steppers.items():
        model = ReducedOrderModel(POD(MODES), stepper, scaling="none" if isinstance(stepper, MVAR) else "standard")
        summary = fit_rom(model, train, out / name, Trial(history=80, steps=120), test=test)
        early = pd.read_csv(out / name / "over_time.csv").query(f"step == {TWO_SECONDS}").filter(like="r2_").mean()
        rows[name] = {**early.add_suffix("_2s"), **summary["scores"], **summary["diagnostics"]}
    table = pd.DataFrame(rows).rename_axis("measure")
    table.to_csv(out / "comparison.csv")
    print(table.to_string(float_format="{:.5g}".format, na_rep=""), f"\n\nResults are in {out}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the runs and two epochs")
    parser.add_argument("--out", type=Path, default=Path("out/swarm_rom"))
    main(**vars(parser.parse_args()))
