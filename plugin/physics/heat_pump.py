"""A heat pump's coefficient of performance."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import zero_Celsius

__all__ = ["cop"]


def cop(source_c: ArrayLike, sink_c: ArrayLike, carnot_share: float, max_cop: float) -> np.ndarray:
    """Heat out over electricity in, as a share of Carnot's limit.

        COP = share × T_sink / (T_sink − T_source), temperatures in kelvin

    The formula grows without bound as the lift vanishes, so it is capped at `max_cop`, which also holds where
    the source is the warmer. It is never below 1, where the machine is a resistance heater.
    """
    sink = np.asarray(sink_c, dtype=float)
    lift_k = np.maximum(sink - np.asarray(source_c, dtype=float), 1e-9)
    return np.clip(carnot_share * (sink + zero_Celsius) / lift_k, 1.0, max_cop)
