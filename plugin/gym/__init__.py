"""Gymnasium environments over the engine's own step, and the way back to the net for a trained policy."""

from pandahybrid.engine.policy import Scene, default_observation
from pandahybrid.gym.making import deploy, make, make_vec

__all__ = ["Scene", "default_observation", "deploy", "make", "make_vec"]
