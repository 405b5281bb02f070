"""Drive the sizing problem with SciPy's differential evolution, in place of a built-in optimiser."""

from scipy.optimize import differential_evolution

import pandahybrid as ph
from pandahybrid.study import read_study

case = read_study("island-microgrid")["setpoint-80"]  # any net with assets and a rule will do
variables = {
    "wind.p_mw": ph.Steps(0, 0.9, 0.1),
    "pv.p_mw": ph.Continuous(0, 1.2),
    "battery.max_e_mwh": ph.Continuous(0, 3),
    "diesel.sn_mva": ph.Choice([0.32, 0.4, 0.5, 0.63]),
}
objective = ph.Objective(case.net, variables, limits={"lpsp": 0.001}, network="none")

differential_evolution(
    lambda population: objective(population.T),  # SciPy passes a column for each design
    objective.bounds,
    integrality=objective.integrality,
    vectorized=True,  # so that each generation is one compiled call
    updating="deferred",
    polish=False,
    tol=1e-4,
    rng=0,
)

found = objective.result()
print(found)
print(found.explain().summary)
