"""Runs an external program as a study's simulator, as the study file's `[simulator]` table describes."""

from manypeaks.client.worker.simulator.loading import load_simulator, load_simulators
from manypeaks.client.worker.simulator.processes import SimulationStopped
from manypeaks.client.worker.simulator.simulator import Simulator

__all__ = ["SimulationStopped", "Simulator", "load_simulator", "load_simulators"]
