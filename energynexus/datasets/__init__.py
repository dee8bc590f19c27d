"""Simulators. The swarm and the electron-phonon system are in the submodules of those names."""

from energynexus.datasets.grid import simulate_grid
from energynexus.datasets.lorenz import simulate_lorenz

__all__ = ["simulate_grid", "simulate_lorenz"]
