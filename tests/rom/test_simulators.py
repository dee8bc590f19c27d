import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.optimize import curve_fit
from scipy.special import expit

from energynexus.datasets.cache import cached
from energynexus.datasets.electron_phonon import (
    BOLTZMANN,
    ENERGIES,
    MOMENTA,
    PHONON_COPIES,
    PHONON_ENERGIES,
    excitation,
    relax,
)
from energynexus.datasets.swarm import density, move, swarm
from energynexus.errors import InputError


@pytest.fixture(scope="module")
def relaxed():
    """The reference example, and the corners of the range of excitations."""
    return relax(excitation([0.125, 0, 0.175, 0.175], [0.00625, 0.005, 0.025, 0.005], [0.764, 0.5, 0.99, 0.5]))


def test_scattering_conserves_density_and_energy(relaxed):
    electrons, phonons = relaxed
    number = electrons @ MOMENTA
    electron_energy = electrons @ (MOMENTA * ENERGIES)
    energy = electron_energy + phonons @ (np.tile(MOMENTA, 3) * PHONON_ENERGIES * PHONON_COPIES)
    assert np.abs(number / number[:, :1] - 1).max() < 1e-8
    assert np.abs(energy / energy[:, :1] - 1).max() < 0.005
    # The phonons' thermal energy would hide a leak, so the example is also held to its electrons' energy alone.
    assert np.ptp(energy[0]) < 0.005 * electron_energy[0, 0]
    assert electron_energy[0, -1] < 0.5 * electron_energy[0, 0]


def test_electrons_relax_to_fermi_dirac(relaxed):
    def fermi_dirac(energy, potential, temperature):
        return expit((potential - energy) / (BOLTZMANN * temperature))

    final = relaxed[0][0, -1]
    (potential, temperature), _ = curve_fit(fermi_dirac, ENERGIES, final, p0=[0, 300])
    assert np.abs(fermi_dirac(ENERGIES, potential, temperature) - final).max() < 0.02
    assert 300 < temperature < 450


def test_example_matches_the_reference(relaxed, shared_data):
    reference = np.loadtxt(shared_data / "reference" / "electron_phonon_example.csv", delimiter=",", skiprows=1)
    runs = relaxed[0][0], relax(excitation(0.125, 0.00625, 0.764), as_published=True)[0][0]
    ours, as_published = (np.abs(run[[0, 20, 80, 339, 399]] - reference[:, 2:].T).max() for run in runs)
    assert 2 * as_published < ours < 0.01  # The example comes from the authors' solver.


def test_particles_align_across_the_boundary_and_only_within_the_radius():
    positions = np.array([[[0.2, 5.0], [14.5, 5.0], [7.0, 5.0]]])
    path = move(positions, np.array([[0, np.pi / 2, -2.0]]), 2, np.random.default_rng(0))
    step = path[0, 1] - path[0, 0]
    np.testing.assert_allclose(np.hypot(*step.T), 0.1)
    np.testing.assert_allclose(np.arctan2(step[:, 1], step[:, 0]), [np.pi / 4, np.pi / 4, -2], atol=0.15)


def test_density_is_the_filtered_histogram():
    positions = np.random.default_rng(0).uniform(0, 15, (40, 2))
    counts = np.histogram2d(*positions.T, bins=64, range=[[0, 15]] * 2)[0]
    np.testing.assert_allclose(density(positions), gaussian_filter(counts, 3, mode="wrap") / (15 / 64) ** 2, atol=1e-6)


def test_swarm_has_its_runs_and_mass():
    runs = swarm("test", grid=16)
    assert runs.shape == (31, 200, 16, 16)
    np.testing.assert_allclose(runs.sum(axis=(2, 3)) * (15 / 16) ** 2, 40, rtol=1e-5)
    with pytest.raises(InputError, match='"train" and "test"'):
        swarm("validation")


def test_cache_serves_repeats_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    calls = []

    def count_to(number):
        calls.append(number)
        return np.arange(number)

    assert [len(cached(count_to, number)) for number in (3, 3, 4)] == [3, 3, 4]
    assert calls == [3, 4]
    for file in tmp_path.rglob("*.npy"):
        file.write_bytes(file.read_bytes()[:-5])
    assert cached(count_to, 3).tolist() == [0, 1, 2]

    monkeypatch.setenv("XDG_CACHE_HOME", str(file))
    with pytest.warns(UserWarning, match="not cached"):
        assert len(cached(count_to, 5)) == 5
