"""Hot electrons that cool by phonon scattering in monolayer MoSe₂, in eV, nm and fs.

The Boltzmann equations are isotropic in the plane. An event between a lower electron state i, an upper state j and
a phonon state q has the rate

    R = w · [f_j (1 − f_i)(1 + n_q) − f_i (1 − f_j) n_q]

and adds k_j R to df_i, −k_i R to df_j and k_i k_j R / q to dn_q, which conserves the electron density exactly.
The solver behind the NARROM paper adds k_i R to dn_q, which does not conserve energy. `as_published` selects that.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.sparse import csr_array

from energynexus.arrays import Floats, Integers
from energynexus.datasets.cache import cached
from energynexus.errors import InputError

HBAR, BOLTZMANN, ELECTRON_MASS, MASS_DENSITY = 0.658212, 8.61745e-5, 0.5 * 5.68568, 3.09325e7
LATTICE_TEMPERATURE = 300.0
POINTS, SPACING, ANGLES = 200, 0.01, 20
CURVATURE = HBAR**2 / (2 * ELECTRON_MASS)
MOMENTA = SPACING * np.arange(1, POINTS + 1)
ENERGIES = CURVATURE * MOMENTA**2
TIMES = np.linspace(0, 2000, 400)
RUNS_PER_BATCH = 16


@dataclass(frozen=True)
class Branch:
    """Phonons of energy `gap + speed · q` with a deformation potential `optical + acoustic · q`."""

    gap: float = 0.0
    speed: float = 0.0
    optical: float = 0.0
    acoustic: float = 0.0
    copies: int = 1

    def energy(self, q: Floats) -> Floats:
        return self.gap + self.speed * q

    def coupling(self, q: Floats) -> Floats:
        """g² = ħ² V² / (2 ρ E)."""
        return (HBAR * (self.optical + self.acoustic * q)) ** 2 / (2 * MASS_DENSITY * self.energy(q))


BRANCHES = (Branch(gap=0.031, optical=52), Branch(gap=0.036, optical=52), Branch(speed=0.0041, acoustic=3.4, copies=2))
PHONON_ENERGIES = np.concatenate([branch.energy(MOMENTA) for branch in BRANCHES])
PHONON_COPIES = np.repeat([branch.copies for branch in BRANCHES], POINTS)


def electron_phonon(runs: int = 1000, *, seed: int = 0, as_published: bool = False) -> Floats:
    """Simulate how random Gaussian excitations of the electrons cool over 2 ps. The result is cached on disk.

    Args:
        runs: The number of excitations.
        seed: Fixes their centres, widths and peaks.
        as_published: Use the phonon equation of the NARROM paper's solver, which does not conserve energy.

    Returns:
        Electron occupations (runs, 400 times, 200 momenta).

    Raises:
        InputError: `runs` is below 1.

    Example:
        >>> electron_phonon(runs=1).shape
        (1, 400, 200)
    """
    if runs < 1:
        raise InputError(f"Expected at least one run, received {runs}.")
    return cached(_simulate_runs, runs, seed, as_published)


def excitation(centre: ArrayLike, width: ArrayLike, peak: ArrayLike) -> Floats:
    """Return (runs, momenta) occupations that are Gaussian in energy."""
    centre, width, peak = (np.reshape(value, (-1, 1)) for value in (centre, width, peak))
    shape = np.exp(-((ENERGIES - centre) ** 2) / (2 * width**2))
    return peak * shape / shape.max(axis=1, keepdims=True)


def relax(electrons: Floats, *, as_published: bool = False) -> tuple[Floats, Floats]:
    """Integrate (runs, momenta) occupations over `TIMES`, with the phonons starting in equilibrium.

    Returns electrons (runs, times, momenta) and phonons (runs, times, branches · momenta).
    """
    phonons = 1 / np.expm1(PHONON_ENERGIES / (BOLTZMANN * LATTICE_TEMPERATURE))
    start = np.vstack([electrons.T, np.tile(phonons[:, None], len(electrons))])

    def change(_time: float, state: Floats) -> Floats:
        return _scattering(as_published).change(state.reshape(start.shape)).ravel()

    solution = solve_ivp(change, TIMES[[0, -1]], start.ravel(), t_eval=TIMES, rtol=1e-7, atol=1e-9)
    path = solution.y.reshape(*start.shape, len(TIMES)).transpose(1, 2, 0)
    return path[..., :POINTS], path[..., POINTS:]


def _simulate_runs(runs: int, seed: int, as_published: bool) -> Floats:
    starts = excitation(*np.random.default_rng(seed).uniform([0, 0.005, 0.5], [0.175, 0.025, 0.99], (runs, 3)).T)
    occupations = np.empty((runs, len(TIMES), POINTS), np.float32)
    for first in range(0, runs, RUNS_PER_BATCH):
        batch = slice(first, first + RUNS_PER_BATCH)
        occupations[batch] = relax(starts[batch], as_published=as_published)[0]
    return occupations


class _Scattering:
    """The scattering sums as sparse products over the distinct pairs of electron states.

    With a = f_j (1 − f_i) and d = f_j − f_i, a rate is w (a + n_q d), so no array has a row for every event.
    """

    def __init__(self, lower: Integers, upper: Integers, phonon: Integers, weight: Floats, as_published: bool) -> None:
        (self.lower, self.upper), pair = np.unique([lower, upper], axis=1, return_inverse=True)
        pairs = np.arange(len(self.lower))
        self.by_phonon = csr_array((weight * PHONON_COPIES[phonon], (pair, phonon)), (len(pairs), len(PHONON_COPIES)))
        self.spontaneous = self.by_phonon.sum(axis=1)[:, None]
        emitted = weight * MOMENTA[lower] * (1 if as_published else MOMENTA[upper] / MOMENTA[phonon % POINTS])
        self.to_phonons = csr_array((emitted, (phonon, pair)), self.by_phonon.shape[::-1])
        moved = np.r_[MOMENTA[self.upper], -MOMENTA[self.lower]]
        self.to_electrons = csr_array((moved, (np.r_[self.lower, self.upper], np.r_[pairs, pairs])))

    def change(self, state: Floats) -> Floats:
        """The time derivative of electrons stacked on phonons, (states, runs)."""
        lower, upper, phonons = state[self.lower], state[self.upper], state[POINTS:]
        falling, excess = upper * (1 - lower), upper - lower
        flux = self.spontaneous * falling + (self.by_phonon @ phonons) * excess
        return np.vstack([self.to_electrons @ flux, self.to_phonons @ falling + phonons * (self.to_phonons @ excess)])


@cache
def _scattering(as_published: bool) -> _Scattering:
    lower, upper, phonon, weight = map(np.concatenate, zip(*map(_events, range(len(BRANCHES))), strict=True))
    return _Scattering(lower, upper, phonon, weight, as_published)


def _events(number: int) -> tuple[Integers, Integers, Integers, Floats]:
    """Lower state, upper state, phonon state and weight w of each event of one branch."""
    branch = BRANCHES[number]
    lower = np.repeat(np.arange(POINTS), ANGLES)
    cosine = np.tile(np.cos(2 * np.pi * np.arange(ANGLES) / ANGLES), POINTS)
    event, upper, upper_share = _neighbours(_final_momenta(branch, MOMENTA[lower], cosine))
    rising = upper > lower[event]
    event, upper, upper_share = event[rising], upper[rising], upper_share[rising]
    lower, cosine = lower[event], cosine[event]
    q = _transfer(MOMENTA[lower], MOMENTA[upper], cosine)
    slope = 2 * CURVATURE * MOMENTA[upper] - HBAR * branch.speed * (MOMENTA[upper] - MOMENTA[lower] * cosine) / q
    weight = upper_share * branch.coupling(q) / (HBAR * ANGLES * np.abs(slope))
    event, phonon, phonon_share = _neighbours(q)
    return lower[event], upper[event], number * POINTS + phonon, weight[event] * phonon_share


def _final_momenta(branch: Branch, initial: Floats, cosine: Floats) -> Floats:
    """Solve E(k′) = E(k) + E_phonon(|k′ − k|) for k′ ≥ k by bisection."""
    low, high = initial, initial + MOMENTA[-1]
    for _ in range(50):
        middle = (low + high) / 2
        above = CURVATURE * (middle**2 - initial**2) > branch.energy(_transfer(initial, middle, cosine))
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return low


def _transfer(initial: Floats, final: Floats, cosine: Floats) -> Floats:
    return np.sqrt((final - initial) ** 2 + 2 * initial * final * (1 - cosine))


def _neighbours(momenta: Floats) -> tuple[Integers, Integers, Floats]:
    """Share each value between the grid points beside it: its position in the input, the point and the share."""
    below, fraction = np.divmod(np.round(momenta / SPACING - 1, 9), 1)
    source = np.tile(np.arange(len(momenta)), 2)
    point, share = np.r_[below, below + 1].astype(int), np.r_[1 - fraction, fraction]
    kept = (point >= 0) & (point < POINTS) & (share > 0)
    return source[kept], point[kept], share[kept]
