"""What a search leaves out or does only once, against doing all of it."""

import copy
from concurrent.futures import ThreadPoolExecutor

import heat_nets
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from heat_nets import coupled
from weak_nets import SWAP, street

import pandahybrid as ph
from pandahybrid.controllers import Dispatch
from pandahybrid.evaluation import Evaluator
from pandahybrid.evaluation.variables import one_entry
from pandahybrid.pipes.model import HeatModel
from pandahybrid.sizing.reinforcing import model
from pandahybrid.sizing.reinforcing.catalogue import Package
from pandahybrid.sizing.reinforcing.hydraulics import WaterBounds

pytestmark = pytest.mark.slow

SIZES = {"pv.p_mw": ph.Steps(0.0, 0.3, 0.001)}
CABLE = {"element": "line", "action": "parallel", "cost_per_km": 80_000}


def sunny_street(export_price):
    """Its thin line carries about 0.1 MW."""
    net = street([30], km=0.05, trafo="0.63 MVA 20/0.4 kV")
    sun = np.linspace(0, 1, 12) ** 2
    ph.set_profiles(net, pd.DataFrame({"sun": sun, "dips": np.where(sun == 1, -0.6, 0.2)}))
    ph.create_pv(net, 1, 0.1, profile="sun", name="pv", capex_per_kw=1000)
    ph.create_grid(net, import_price_per_kwh=0.3, export_price_per_kwh=export_price)
    Dispatch(net, "grid_first", keep_limits=True)
    return net


def best_of_all(net, line):
    """The cost and the number of measures, from every design on the net as it is, and as reinforced by hand."""
    built, options = copy.deepcopy(net), {"optimizer": "enumerate", "network": "all"}
    pp.change_std_type(built, 0, line["std_type"])
    plain, strong = (ph.size(own, SIZES, {"violation_hours": 0}, **options).kpis["npc"] for own in (net, built))
    return min((plain, 0), (strong + line["cost_per_km"] * net.line.length_km[0], 1))


@pytest.mark.parametrize(
    ("export_price", "cost_per_km"),
    [(0.01, 5e4), (0.01, 1e6), ("dips", 5e4)],
    ids=["laid", "curtailed", "keeping pays"],
)
def test_designs_that_are_ruled_out_could_not_have_won(export_price, cost_per_km):
    net, line = sunny_street(export_price), SWAP | {"cost_per_km": cost_per_km}
    found, (npc, count) = ph.size(net, SIZES, reinforce=[line], optimizer="enumerate"), best_of_all(net, line)
    assert (found.kpis["npc"], len(found.measures)) == (pytest.approx(npc, rel=1e-7), count)
    assert found.optimizer == "enumerate"
    if export_price != "dips":
        assert len(found.designs) < 301 and any("ruled out the others" in note for note in found.notes)


def test_the_floors_come_from_an_executor_and_from_a_checkpoint(tmp_path, monkeypatch):
    def search(**options):
        return ph.size(sunny_street(0.01), SIZES, reinforce=[SWAP], optimizer="enumerate", **options).designs

    with ThreadPoolExecutor(2) as pool:
        first = search(executor=pool, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(search(threads=1), first, check_exact=True)
    monkeypatch.delattr(model.ReinforcedModel, "evaluate")
    pd.testing.assert_frame_equal(search(checkpoint=tmp_path), first, check_exact=True)


def heated_street():
    net = coupled(heat_nets.street(2), buses=2)
    pp.create_load(net.nets["power"], 1, 10.0)  # too much for its line
    ph.create_boiler(net, 1.0, name="boiler", efficiency=0.9, fuel_price_per_kwh=0.05, capex_per_kw=100)
    ph.controllers.GridFirst(net)
    return net


def test_a_cable_leaves_the_pipes_as_they_were_solved(monkeypatch):
    net, solved, solve = heated_street(), [], HeatModel.without_sites
    monkeypatch.setattr(HeatModel, "without_sites", lambda *given: solved.append(1) or solve(*given))
    found = ph.size(net, {}, reinforce=[CABLE], optimizer="de", verify="none")
    assert len(found.measures) == len(solved) == 1
    found.apply(net)
    assert found.kpis["npc"] == pytest.approx(ph.simulate(net).kpis["npc"])


def test_the_floor_has_the_heat_losses_only_if_no_measure_can_change_them():
    plain, pipe = Evaluator(heated_street()), {"element": "pipe", "action": "parallel", "cost_per_km": 1e5}
    design = {"boiler.heat_mw": np.ones(1), "measures": one_entry(Package())}
    lost = [
        model.ReinforcedModel(plain, catalogue, [], []).evaluate(design, with_networks)["heat_losses_mwh"][0]
        for catalogue, with_networks in (([CABLE], True), ([CABLE], False), ([CABLE, pipe], False))
    ]
    assert lost[0] > 1 and lost[1:] == pytest.approx([lost[0], 0])


def test_a_cure_surveys_each_package_once(monkeypatch):
    surveyed, survey = [], model.survey
    monkeypatch.setattr(model, "survey", lambda system, *rest: surveyed.append(system) or survey(system, *rest))
    reinforced = model.ReinforcedModel(Evaluator(sunny_street(0.01)), [SWAP], [], [])
    request = model.Request((), (("npc", 1.0),), (np.inf, -np.inf, np.inf), WaterBounds(), (0.0, 0.1, 0.2))
    assert reinforced.cure({"pv.p_mw": np.array([0.24])}, request)["chosen"].all()
    assert len(surveyed) == 2
