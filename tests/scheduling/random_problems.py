"""Seeded problems that use every part of the model."""

import numpy as np

from pandahybrid.scheduling.model.problem import (
    Carrier,
    Converter,
    DemandCharge,
    FlowCurve,
    History,
    Line,
    Problem,
    Storage,
    Supply,
)


def random_chp(rng, step_h, *, ramps=True, **flows):
    histories = [History(), History(True, step_h, 0.8), History(False, step_h), None]
    return Converter(
        "chp",
        **flows,
        max_mw=1.0,
        min_mw=rng.uniform(0.2, 0.6),
        no_load_cost_per_h=rng.uniform(0, 5),
        start_cost=rng.choice([0.0, 8.0]),
        min_up_h=step_h * rng.choice([0, 1.5, 3]),
        min_down_h=step_h * rng.choice([0, 2, 3]),
        ramp_up_mw_per_h=rng.choice([0.15, 0.7, np.inf]) / step_h if ramps else np.inf,
        ramp_down_mw_per_h=rng.choice([0.15, 0.7, np.inf]) / step_h if ramps else np.inf,
        history=histories[rng.integers(4)],
    )


def random_store(rng, name, carrier):
    return Storage(
        name,
        carrier,
        max_mwh=rng.uniform(0.5, 2),
        min_mwh=rng.choice([0, 0.1]),
        charge_max_mw=rng.choice([0.4, np.inf]),
        discharge_max_mw=rng.choice([0.5, np.inf]),
        charge_efficiency=rng.choice([0.9, 1.0]),
        discharge_efficiency=rng.choice([0.85, 1.0]),
        loss_per_h=rng.choice([0, 0.02]),
        discharge_cost_per_mwh=rng.choice([0.0, 2.0]),
        start_mwh=[None, 0.3][rng.integers(2)],
        end_min_mwh=rng.choice([0, 0.3]),
    )


def coupled_site(seed, steps):
    """Power and heat, with negative prices, gainful export, a demand charge and a non-convex curve."""
    rng = np.random.default_rng(seed)
    step_h = rng.choice([0.25, 1.0, 2.0])

    def varying(low, high):
        return rng.uniform(low, high, steps)

    carriers = [
        Carrier("power", varying(0.1, 1.5), unserved_price_per_mwh=900.0),
        Carrier("heat", varying(0, 1.5), dump_max_mw=np.inf, dump_price_per_mwh=rng.choice([0.0, 9.0])),
        Carrier("gas"),
    ]
    supplies = [
        Supply(
            "grid",
            "power",
            max_mw=1.2,
            price_per_mwh=varying(-40, 160),
            export_max_mw=1.0,
            export_price_per_mwh=varying(-20, 60),
            demand_charges=[DemandCharge(rng.choice([0.0, 70.0]))],
        ),
        Supply("pv", "power", max_mw=varying(-1, 1).clip(0)),
        Supply("gas", "gas", price_per_mwh=30.0, quadratic_price_per_mw2_h=rng.choice([0.0, 3.0])),
    ]
    fuel = FlowCurve((0.2, 0.65, 0.8, 1.0), (0.8, 2.0, 2.2, 2.9))
    converters = [
        random_chp(rng, step_h, inputs={"gas": fuel}, outputs={"power": 1.0, "heat": Line(1.0, 0.1)}),
        Converter("boiler", inputs={"gas": FlowCurve((0, 1, 2), (0, 1.05, 2.4))}, outputs={"heat": 1.0}, max_mw=2.0),
        Converter("pump", inputs={"power": 1.0}, outputs={"heat": varying(2, 4)}, max_mw=0.2, ramp_up_mw_per_h=0.1),
    ]
    stores = [random_store(rng, "battery", "power"), random_store(rng, "tank", "heat")]
    return Problem(steps, carriers, supplies, converters, stores, step_h=step_h, month=np.arange(steps) // 7)


def heat_plant(seed, steps, *, ramps=True):
    """One carrier: a switched unit, a boiler, a store and free dumping."""
    rng = np.random.default_rng(seed)
    step_h = rng.choice([0.5, 1.0])
    return Problem(
        steps,
        [Carrier("heat", rng.uniform(0, 1.2, steps), dump_max_mw=np.inf)],
        [Supply("boiler", "heat", price_per_mwh=rng.uniform(0, 40, steps))],
        [random_chp(rng, step_h, ramps=ramps, outputs={"heat": 1.0}, cost_per_mwh=rng.uniform(-5, 25, steps))],
        [random_store(rng, "tank", "heat")],
        step_h=step_h,
    )
