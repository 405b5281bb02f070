"""An island in closed form, with the evaluator's interface, so that tests know every answer."""

import itertools
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from pandahybrid.errors import InputError, SimulationError, unknown
from pandahybrid.sizing import Steps, Units

DEFAULTS = {
    "pv.p_mw": 0.0,
    "wind.p_mw": 0.0,
    "battery.max_e_mwh": 0.0,
    "pv.bus": 0.0,
    "diesel.fuel_price_per_l": 1.0,
    "conditions.demand_factor": 1.0,
    "conditions.wind_factor": 1.0,
    "conditions.pv_factor": 1.0,
}
OTHER_KEYS = ("dispatch.rule", "chp.schedule")
SMALL = {"pv.p_mw": Steps(0, 10, 0.5), "wind.p_mw": Units(0, 6), "battery.max_e_mwh": Steps(0, 12, 1)}
LARGE = {"pv.p_mw": Steps(0, 10, 0.1), "wind.p_mw": Steps(0, 5, 0.25), "battery.max_e_mwh": Steps(0, 15, 0.5)}
LIMITS = {"lpsp": 0.02, "max_vm_pu": 1.06}
BEST_SCHEDULE = 0.5 + 0.4 * np.sin(np.arange(24) / 4)


class Toy:
    kpi_names = ("npc", "annual_cost", "lpsp", "emissions_t", "renewable_share", "max_vm_pu", "losses_mwh")
    MORE_IS_BETTER = frozenset({"renewable_share"})
    NETWORK_KPIS = frozenset({"max_vm_pu", "losses_mwh"})

    senses_network = False

    def __init__(self, has_network=True, seconds=(1e-5, 1e-3), chunk=200, frozen=(), fingerprint="toy"):
        self.has_network, self.seconds, self.chunk = has_network, seconds, chunk
        self.frozen, self.fingerprint, self.notes = list(frozen), fingerprint, []
        self.calls, self.references = [], []

    def check(self, key, values):
        if key not in DEFAULTS and key not in OTHER_KEYS:
            raise unknown("variable", key, DEFAULTS)
        if values.dtype != object and (values < 0).any():
            raise InputError(f"{key} must not be negative.")

    def has_cost(self, key):
        return True

    def affects_dispatch(self, key):
        return key != "diesel.fuel_price_per_l"

    def work(self, with_networks):
        return self.seconds[with_networks]

    def chunk_size(self, with_networks):
        return self.chunk

    def prepare(self, designs, with_networks):
        self.prepared = designs

    def simulated(self, with_networks=None):
        return sum(count for count, on_network in self.calls if with_networks in (None, on_network))

    def operate(self, designs, with_networks, threads=None):
        count = len(next(iter(designs.values())))
        self.calls.append((count, with_networks))
        x = {key: designs.get(key, np.full(count, default)) for key, default in DEFAULTS.items()}
        pv, wind, battery = x["pv.p_mw"], x["wind.p_mw"], x["battery.max_e_mwh"]
        losses = 0.01 * pv**2 / (1 + x["pv.bus"]) if with_networks else np.zeros(count)
        demand = 10 * x["conditions.demand_factor"] + losses
        offered = 1.1 * pv * x["conditions.pv_factor"] + 2.3 * wind * x["conditions.wind_factor"]
        usable = 0.6 + 0.4 * battery / (battery + 3)
        share = usable * offered / (offered + 0.4 * demand)
        rules = designs.get("dispatch.rule", ["plain"] * count)
        thrift = np.array([rule(None) if callable(rule) else {"plain": 1, "thrifty": 0.9}[rule] for rule in rules])
        waste = ((designs.get("chp.schedule", BEST_SCHEDULE[None]) - BEST_SCHEDULE) ** 2).sum(axis=1)
        return {
            "fuel": demand * (1 - share) * thrift + waste,
            "share": share,
            "lpsp": np.maximum(0.0, 0.1 - 0.012 * battery - 0.004 * wind),
            "rise": 0.012 * pv / (1 + x["pv.bus"]) + 0.004 * wind if with_networks else np.full(count, np.nan),
            "losses": losses if with_networks else np.full(count, np.nan),
        }

    def price(self, designs, totals):
        x = DEFAULTS | designs
        pv, wind, battery = x["pv.p_mw"], x["wind.p_mw"], x["battery.max_e_mwh"]
        converters = np.ceil(pv / 0.7) + np.ceil(wind / 0.7)
        npc = 2 * pv + 8 * wind + 3 * battery + 0.8 * converters + 25 * x["diesel.fuel_price_per_l"] * totals["fuel"]
        return {
            "npc": npc,
            "annual_cost": npc / 10,
            "lpsp": totals["lpsp"],
            "emissions_t": 300 * totals["fuel"],
            "renewable_share": totals["share"],
            "max_vm_pu": 1 + totals["rise"],
            "losses_mwh": totals["losses"],
            "failed_step": np.full(len(npc), -1.0),
        }

    def evaluate(self, designs, with_networks, threads=None):
        return self.price(designs, self.operate(designs, with_networks, threads))

    def simulate(self, design, with_networks=True, reference=False):
        designs = {key: np.array([value]) for key, value in design.items()}
        kpis = {kpi: float(values[0]) for kpi, values in self.evaluate(designs, with_networks).items()}
        if kpis["failed_step"] >= 0:
            raise SimulationError("step 17 has no solution.")
        if reference:
            self.references.append(design)
            kpis = self.on_reference_path(design, kpis)
        return SimpleNamespace(kpis=kpis, locate=lambda kpi: f"{kpi} at bus 3")

    def on_reference_path(self, design, kpis):
        return kpis

    def require(self, kpis):
        pass

    def notes_on(self, design, with_networks):
        return []

    def verify(self, design, steps="typical"):
        return {f"error at {steps} steps": 0.01}


class Traced(Toy):
    """Leaves a file for each time a process unpickles it, and can make its worker die once."""

    def __init__(self, folder, die_at_pv=None):
        super().__init__(chunk=100)
        self.folder, self.die_at_pv, self.home = Path(folder), die_at_pv, os.getpid()

    def __setstate__(self, state):
        vars(self).update(state)
        with (self.folder / f"{os.getpid()}.loads").open("a") as file:
            file.write("x")

    def operate(self, designs, with_networks, threads=None):
        died = self.folder / "died"
        if os.getpid() != self.home and self.die_at_pv in designs["pv.p_mw"] and not died.exists():
            died.touch()
            os._exit(1)
        return super().operate(designs, with_networks, threads)


def brute_force(model, variables, with_networks):
    """Every design and its KPIs, with none of the search's code but the values of the variables."""
    values = [variable.at(np.arange(variable.count)) for variable in variables.values()]
    table = pd.DataFrame(itertools.product(*values), columns=list(variables))
    return table.assign(**model.evaluate({key: table[key].to_numpy() for key in variables}, with_networks))
