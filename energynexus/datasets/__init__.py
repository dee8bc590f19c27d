"""Simulators. The submodules `swarm` and `electron_phonon` each have a function of their own name."""

from energynexus.datasets.grid import simulate_grid
from energynexus.datasets.lorenz import simulate_lorenz

__all__ = ["simulate_grid", "simulate_lorenz"]
