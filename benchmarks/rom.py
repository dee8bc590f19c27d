"""Reduced-order models against derrom and a loop over scikit-learn, each checked to give the same forecasts."""

from collections.abc import Iterator

import numpy as np
from sklearn.linear_model import Ridge

from benchmarks.harness import Finding, median_seconds, show
from energynexus.baselines import MVAR, NVAR
from energynexus.datasets.electron_phonon import electron_phonon, excitation, relax
from energynexus.datasets.swarm import swarm
from energynexus.rom import POD, ReducedOrderModel

RANK, RIDGE, SCALING_RANGE = 20, 10**-3.5, 0.1
LAGS, STEPS = 5, 120


def measure() -> Iterator[Finding]:
    seconds = median_seconds(lambda: relax(excitation(0.125, 0.00625, 0.764)))
    yield Finding("Electron-phonon solver, one trajectory", f"{seconds:.2f} s", "under 1 s", seconds < 1)
    yield narrom_against_derrom()
    yield rollouts_against_scikit_learn()


def narrom_against_derrom() -> Finding:
    import derrom

    runs = electron_phonon(100).astype(float)

    def ours():
        stepper = NVAR(ridge=RIDGE, target="state", pad=True)
        model = ReducedOrderModel(POD(RANK, centre=False), stepper, "range", SCALING_RANGE).fit(runs)
        return model.forecast(runs[:, :1], 399)

    def theirs():
        model = derrom.estimator(
            rdim=RANK,
            DE_l=2,
            intercept=True,
            dim_reducer=derrom.dim_reducers.SVD(),
            scaler=derrom.scalers.normalize_scaler(rel_scale=SCALING_RANGE),
            NL_transformer=derrom.transformers.polynomial_features(order=2),
            optimizer=derrom.optimizers.ridge(alpha=RIDGE),
        )
        model.fit(list(runs))
        return [model.forecast(run[:1], 400)[1:] for run in runs]

    return _side_by_side("NARROM fit and forecast of 100 trajectories, against derrom", ours, theirs, bar=10)


def rollouts_against_scikit_learn() -> Finding:
    train = swarm("train", grid=32)
    basis = POD(35).fit(train)
    latent, histories = basis.reduce(train), basis.reduce(swarm("test", grid=32)[:, 80 - LAGS : 80])
    model = MVAR(LAGS, ridge=1e-4).fit(latent)
    windows = np.concatenate([latent[:, start : start + LAGS + 1] for start in range(80 - LAGS)])
    peer = Ridge(alpha=1e-4).fit(windows[:, :-1].reshape(len(windows), -1), windows[:, -1])

    def continued(history):
        states = list(history)
        for _ in range(STEPS):
            states.append(peer.predict(np.concatenate(states[-LAGS:])[None])[0])
        return states[LAGS:]

    work = "31 MVAR rollouts of 120 steps, against a loop over scikit-learn's predict"
    return _side_by_side(work, lambda: model.rollout(histories, STEPS), lambda: list(map(continued, histories)), bar=30)


def _side_by_side(work, ours, theirs, bar: int) -> Finding:
    apart = np.abs(ours() - np.array(theirs())).max()
    our_time, their_time = median_seconds(ours, 7), median_seconds(theirs)
    ratio = their_time / our_time
    measured = f"{ratio:.1f} times as fast ({our_time:.3g} s against {their_time:.3g} s); at most {apart:.0e} apart"
    return Finding(work, measured, f"{bar} times", bool(ratio >= bar and apart < 1e-4))


if __name__ == "__main__":
    show(measure())
