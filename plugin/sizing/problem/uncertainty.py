"""Uncertain demand, wind and sun, as a set of weighted years."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields

import numpy as np

from pandahybrid.checks import finite, one_of, whole
from pandahybrid.errors import InputError, about
from pandahybrid.kpis.catalogue import FAILED_STEP, FIRST_VIOLATION
from pandahybrid.typedefs import Columns, Settings

_INPUTS = ("demand", "wind", "pv")
_MOST_SAMPLES = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """Independent factors, each with mean 1, on the year's demand, wind power and PV power.

    Parameters
    ----------
    demand, wind, pv
        Standard deviation of the factor: 0.1 is 10 % of the mean. Zero is certain.
    skewness
        By input, such as ``{"wind": 0.5}``. Zero where left out.
    method
        ``"two_point"`` is Hong's 2m scheme, with two runs for each uncertain input.
        ``"monte_carlo"`` draws ``samples`` years from Pearson III distributions (normal without
        skewness), cut off at zero. Every design meets the same years.
    seed
        Of the Monte Carlo draws. It is apart from the optimiser's seed, so that repeated searches
        solve the same problem.
    """

    demand: float = 0.0
    wind: float = 0.0
    pv: float = 0.0
    skewness: Mapping[str, float] = field(default_factory=dict)
    method: str = "two_point"
    samples: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        with about("method"):
            one_of("uncertainty method", self.method, ("two_point", "monte_carlo"))
        whole("uncertainty.seed", self.seed, least=0)
        if whole("uncertainty.samples", self.samples, least=2) > _MOST_SAMPLES:
            raise InputError(
                f"uncertainty.samples may be at most {_MOST_SAMPLES:,}, not {self.samples:,}.", keys=["samples"]
            )
        for name in _INPUTS:
            if not 0 <= finite(f"uncertainty.{name}", getattr(self, name)) <= 1:
                raise InputError(
                    f"uncertainty.{name} is a standard deviation as a share of the mean, from 0 to 1, "
                    f"not {getattr(self, name)}.",
                    keys=[name],
                )
        if not any(getattr(self, name) for name in _INPUTS):
            raise InputError("uncertainty needs a standard deviation above zero for demand, wind or pv.", keys=_INPUTS)
        if not isinstance(self.skewness, Mapping):
            raise InputError(
                f'uncertainty.skewness must be like {{"wind": 0.5}}, not {self.skewness!r}.', keys=["skewness"]
            )
        for name, value in self.skewness.items():
            with about("skewness"):
                one_of("input in uncertainty.skewness", name, _INPUTS)
                finite(f"the skewness of {name}", value)
            if value and not getattr(self, name):
                raise InputError(f"uncertainty gives {name} a skewness but no standard deviation.", keys=["skewness"])


@dataclass(frozen=True)
class Scenarios:
    """The years that every design meets: factors by engine key, and weights that sum to 1."""

    factors: Columns
    weights: np.ndarray

    def expand(self, designs: Columns, count: int) -> Columns:
        """Each of ``count`` designs once for every scenario."""
        runs = {key: np.repeat(values, len(self.weights), axis=0) for key, values in designs.items()}
        for key, factors in self.factors.items():
            runs[key] = runs.get(key, 1.0) * np.tile(factors, count)
        return runs

    def reduce(self, kpis: Columns, with_spread: Iterable[str]) -> Columns:
        """The expected KPIs of each design, and the standard deviation of some as ``<kpi>_std``."""
        by_design = {kpi: values.reshape(-1, len(self.weights)) for kpi, values in kpis.items()}
        failed = by_design[FAILED_STEP]
        with np.errstate(invalid="ignore"):
            means = (np.stack(list(by_design.values())) * self.weights).sum(axis=2)
            expected = dict(zip(by_design, means, strict=True))
            for kpi in with_spread:
                squares = (by_design[kpi] - expected[kpi][:, None]) ** 2
                expected[f"{kpi}_std"] = np.sqrt((squares * self.weights).sum(axis=1))
        if FIRST_VIOLATION in by_design:  # a run without one has no year to take the mean of
            expected[FIRST_VIOLATION] = by_design[FIRST_VIOLATION].min(axis=1)
        expected[FAILED_STEP] = failed[np.arange(len(failed)), (failed >= 0).argmax(axis=1)]
        return expected


def read_scenarios(given: Uncertainty | Settings | None) -> Scenarios | None:
    if given is None:
        return None
    if isinstance(given, Mapping):
        for key in given:
            one_of("key in uncertainty", key, [entry.name for entry in fields(Uncertainty)])
        given = Uncertainty(**given)
    if not isinstance(given, Uncertainty):
        raise InputError(f'uncertainty must be an Uncertainty or a dict like {{"wind": 0.1}}, not {given!r}.')
    moments = {name: (getattr(given, name), given.skewness.get(name, 0.0)) for name in _INPUTS if getattr(given, name)}
    if given.method == "two_point":
        factors, weights = _two_point(moments)
    else:
        factors, weights = _monte_carlo(moments, int(given.samples), int(given.seed))
    return Scenarios({f"conditions.{name}_factor": values for name, values in factors.items()}, weights)


def _two_point(moments: dict[str, tuple[float, float]]) -> tuple[Columns, np.ndarray]:
    """Hong (1998): with s = sqrt(m + λ²/4), runs at μ + (λ/2 ± s) σ, weighted (s ∓ λ/2) / (2 m s)."""
    m = len(moments)
    factors = {name: np.ones(2 * m) for name in moments}
    weights = np.empty(2 * m)
    for k, (name, (deviation, skewness)) in enumerate(moments.items()):
        s = math.sqrt(m + skewness**2 / 4)
        high, low = skewness / 2 + s, skewness / 2 - s
        if 1 + low * deviation < 0:
            raise InputError(
                f"uncertainty.{name} = {deviation} puts a two-point run at {1 + low * deviation:.2f} times "
                'the mean, which is negative. Lower it, or use method = "monte_carlo".',
                keys=[name],
            )
        factors[name][2 * k : 2 * k + 2] = 1 + high * deviation, 1 + low * deviation
        weights[2 * k : 2 * k + 2] = -low / (2 * m * s), high / (2 * m * s)
    return factors, weights


def _monte_carlo(moments: dict[str, tuple[float, float]], samples: int, seed: int) -> tuple[Columns, np.ndarray]:
    from scipy.stats import pearson3

    rng = np.random.default_rng(seed)
    factors = {
        name: pearson3.rvs(skewness, loc=1, scale=deviation, size=samples, random_state=rng).clip(min=0)
        for name, (deviation, skewness) in moments.items()
    }
    return factors, np.full(samples, 1 / samples)
