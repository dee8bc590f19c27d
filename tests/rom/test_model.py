import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.base import clone
from sklearn.metrics import r2_score, root_mean_squared_error

from energynexus.baselines import ELM, MVAR, NVAR, DivergenceError
from energynexus.datasets.electron_phonon import electron_phonon
from energynexus.errors import InputError
from energynexus.rom import DFT, POD, ReducedOrderModel, Trial, cross_validate, evaluate, search
from energynexus.storage.folders import load_folder
from tests.rom.fields import waves


def linear(rank=4, **settings):
    return ReducedOrderModel(POD(rank), MVAR(lags=1, ridge=1e-12), **settings)


@pytest.mark.parametrize("scaling", ["standard", "range", "none"])
def test_linear_fields_are_continued_exactly_from_runs_of_unequal_length(scaling):
    model = linear(scaling=scaling).fit(waves())
    unseen = np.array(waves((40, 40), seed=1))
    np.testing.assert_allclose(model.forecast([unseen[0, 7:10], unseen[1, :10]], 30), unseen[:, 10:], atol=1e-7)
    assert model.diagnostics() == pytest.approx(
        {
            "rank": 4,
            "energy_kept": 1,
            "parameters": 20,
            "examples": 314,
            "identifiability": 15.7,
            "spectral_radius": 0.99,
        }
    )


def test_fields_keep_their_shape_and_any_unit():
    runs = 1e-20 * np.array(waves((30, 30, 30))).reshape(3, 30, 4, 8)
    model = linear().fit(runs)
    np.testing.assert_allclose(model.forecast(runs[:, :5], 25), runs[:, 5:], rtol=1e-6)
    assert model.forecast(runs[0], 2).shape == (2, 4, 8)


def test_a_constant_field_stays_constant():
    np.testing.assert_allclose(ReducedOrderModel().fit(np.full((20, 3), 7)).forecast(np.full((5, 3), 7), 4), 7)


def test_range_scaling_spans_the_range_about_zero():
    model = linear(scaling="range", scaling_range=0.1).fit(waves())
    scaled = model.scaling_.apply(model.reducer_.reduce(np.concatenate(waves())))
    np.testing.assert_allclose([scaled.min(axis=0), scaled.max(axis=0)], [[-0.05] * 4, [0.05] * 4])


def test_short_histories_are_padded_with_their_first_state():
    model = ReducedOrderModel(POD(4), MVAR(lags=3, pad=True)).fit(runs := waves())
    batch = model.forecast([runs[0][:1], runs[1][:2], runs[2][:9]], 5)
    np.testing.assert_allclose(batch, model.forecast([runs[0][[0, 0, 0]], runs[1][[0, 0, 1]], runs[2][6:9]], 5))


def test_conserving_mass_gives_the_nearest_non_negative_state():
    runs = [np.maximum(run - 2.3, 0) for run in waves(cells=12)]
    free = linear(3).fit(runs).forecast(runs[0][:3], 4)
    kept = linear(3, conserve_mass=True).fit(runs).forecast(runs[0][:3], 4)
    assert free.min() < 0
    mass = {"type": "eq", "fun": lambda state: state.sum() - runs[0][2].sum()}
    nearest = minimize(
        lambda state: np.sum((state - free[-1]) ** 2), free[-1], bounds=[(0, None)] * 12, constraints=mass
    )
    np.testing.assert_allclose(kept[-1], nearest.x, atol=1e-5)
    with pytest.raises(InputError, match="never negative"):
        linear(conserve_mass=True).fit([run - 2 for run in waves()])


def test_a_saved_model_forecasts_the_same(tmp_path):
    model = ReducedOrderModel(DFT(5), NVAR((1, 3), features=ELM(20), ridge=0.1), conserve_mass=True).fit(waves())
    model.save(tmp_path / "model")
    np.testing.assert_allclose(load_folder(tmp_path / "model").forecast(waves(), 9), model.forecast(waves(), 9))


def test_scores_match_scikit_learn():
    runs = [run * np.linspace(1, 1.2, len(run))[:, None] for run in waves()]
    model = linear(3).fit(runs[:4])
    evaluation = evaluate(model, runs[4:], Trial(history=5))
    truth, forecast = runs[5][5:], model.forecast(runs[5][:5], 35)
    reduce, lift = model.reducer_.reduce, model.reducer_.lift
    expected = {
        "steps": 35,
        "r2_reconstructed": r2_score(truth.ravel(), forecast.ravel()),
        "r2_latent": r2_score(reduce(truth).ravel(), reduce(forecast).ravel()),
        "r2_pod": r2_score(truth.ravel(), lift(reduce(truth)).ravel()),
        "r2_persistence": r2_score(truth.ravel(), np.tile(runs[5][4], 35)),
        "rms": root_mean_squared_error(truth.ravel(), forecast.ravel()),
        "max_error": np.abs(truth - forecast).max(),
        "mass_violation": np.abs(forecast.sum(axis=1) / truth.sum(axis=1) - 1).max(),
    }
    assert evaluation.runs.loc[1, list(expected)].to_dict() == pytest.approx(expected)
    early = evaluation.over_time.query("run == 1 and step == 10")["r2_reconstructed"].item()
    assert early == pytest.approx(1 - np.sum((truth - forecast)[:10] ** 2) / np.sum((truth[:10] - truth.mean()) ** 2))
    assert (evaluation.over_time["r2_reconstructed"] <= evaluation.over_time["r2_pod"]).all()
    assert evaluation.summary["score"] == pytest.approx(evaluation.runs["rms"].max())  # Mean plus deviation of two.


def test_the_projected_start_can_count_in_the_error():
    model, run = linear(2).fit(waves()), waves()[0]
    first = evaluate(model, [run], Trial(history=1, steps=3, score_start=True)).over_time
    assert first["step"].tolist() == [0, 1, 2, 3]
    projected = model.reducer_.lift(model.reducer_.reduce(run[0]))
    assert first["rms"][0] == pytest.approx(root_mean_squared_error(run[0], projected))


def test_divergence_is_raised_by_forecast_and_counted_by_evaluate():
    model = linear(1).fit(1.5 ** np.arange(10)[:, None] * np.ones(3))
    with pytest.raises(DivergenceError, match="1 of 1 runs"):
        model.forecast(np.ones((1, 3)), 100)
    evaluation = evaluate(model, [np.ones((100, 3)), np.ones((5, 3))])
    assert evaluation.runs["diverged"].tolist() == [True, False]
    assert evaluation.summary["score"] == np.inf


def test_cross_validation_never_fits_on_the_run_it_scores():
    runs = waves()
    scored = cross_validate(linear(3), runs, folds=len(runs)).runs
    alone = [evaluate(linear(3).fit(runs[:at] + runs[at + 1 :]), [run]).summary["rms"] for at, run in enumerate(runs)]
    np.testing.assert_allclose(scored["rms"], alone)


def test_search_scores_each_candidate_as_its_own_cross_validation_would():
    model = ReducedOrderModel(POD(energy=0.5), MVAR(lags=1))
    found = search(model, waves(), ranks=[2, 4], ridges=[10, 1e-3], scaling_ranges=[1, 0.1], folds=3)
    assert len(found.table) == 8
    assert (found.best.reducer.rank, found.best.stepper.ridge, found.best.scaling_range) == (4, 1e-3, 1)
    for row in found.table.itertuples():
        settings = {"reducer__rank": row.rank, "stepper__ridge": row.ridge, "scaling_range": row.scaling_range}
        assert cross_validate(clone(found.best).set_params(**settings), waves(), folds=3).summary["score"] == (
            pytest.approx(row.score)
        )


def test_the_initial_state_as_a_delay_improves_electron_phonon_forecasts():
    runs = electron_phonon(80)

    def error(lag):
        model = ReducedOrderModel(POD(14, centre=False), NVAR((1, lag), ridge=1e-5, pad=True), "range", 0.1)
        return evaluate(model.fit(runs[:64]), runs[64:]).runs["rms"].median()

    assert error(400) < min(0.005, 0.6 * error(2))


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda model: model.forecast(np.ones((5, 31)), 3), r"shape \(31,\), but the model was fitted on \(32,\)"),
        (lambda model: model.fit([np.ones((5, 8)), np.ones((5, 9))]), r"Run 1 has states of shape \(9,\)"),
        (lambda model: model.fit([np.eye(8), np.diag([1, 1, np.nan, 1, 1, 1, 1, 1])]), r"Run 1.*step 2, cell \[2\]"),
        (lambda model: model.fit(np.ones(9)), r"shaped \(time, cells\)"),
        (lambda model: model.fit(np.ones((9, 9), complex)), "real numbers"),
        (lambda model: model.fit([]), "no runs"),
        (lambda model: evaluate(model, waves(), Trial(history=40)), "none is left to forecast"),
        (lambda model: cross_validate(model, waves()), "10 folds need as many runs"),
    ],
)
def test_bad_data_is_named(act, message):
    with pytest.raises(InputError, match=message):
        act(linear().fit(waves()))
