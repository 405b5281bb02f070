import numpy as np
import pytest
from sizing.toy import LIMITS, SMALL, Toy, brute_force

from pandahybrid.errors import HybridWarning, InputError
from pandahybrid.sizing import front

KPIS = ["annual_cost", "emissions_t"]


@pytest.fixture(scope="module")
def feasible():
    return brute_force(Toy(), SMALL, with_networks=True).query("lpsp <= 0.02 + 1e-12 and max_vm_pu <= 1.06 + 1e-12")


@pytest.fixture(scope="module")
def pareto(feasible):
    values = feasible[KPIS].to_numpy()
    beaten = [((values <= row).all(axis=1) & (values < row).any(axis=1)).any() for row in values]
    return feasible[~np.array(beaten)].sort_values("annual_cost")


@pytest.mark.parametrize("network", ["all", "screen"])
def test_an_enumerated_front_is_exact_and_its_compromise_is_the_fuzzy_one(network, pareto):
    model = Toy()
    found = front(model, SMALL, LIMITS, network=network)
    assert found.designs.index.tolist() == pareto.index.tolist()
    membership = ((pareto[KPIS].max() - pareto[KPIS]) / (pareto[KPIS].max() - pareto[KPIS].min())).min(axis=1)
    assert found.designs.membership.to_numpy() == pytest.approx(membership.to_numpy())
    assert found.compromise.best_row == membership.idxmax()
    assert model.simulated(with_networks=True) <= 1911
    assert "designs on the front" in repr(found)


@pytest.mark.parametrize("normalize", [True, False])
def test_each_weight_gets_its_best_design(normalize, feasible, pareto):
    found = front(Toy(), SMALL, LIMITS, normalize=normalize)
    assert found.weighted.weight.tolist() == pytest.approx(np.arange(1, -0.01, -0.05))
    scaled = feasible[KPIS] / (np.ptp(pareto[KPIS].to_numpy(), axis=0) if normalize else 1)
    assert found.weighted.index.tolist() == [(scaled @ [w, 1 - w]).idxmin() for w in found.weighted.weight]


def test_searches_share_their_designs_and_come_close_to_the_front(pareto):
    model = Toy()
    found = front(model, SMALL, LIMITS, optimizer="gwo", weights=6, population=20, iterations=20)
    assert model.simulated() == found.compromise.evaluations < 1911
    reached = found.designs[KPIS].merge(pareto[KPIS])
    assert len(reached) >= 0.8 * len(pareto)


def test_a_share_is_maximised_along_the_front():
    designs = front(Toy(), SMALL, objectives=["npc", "renewable_share"]).designs
    assert designs.renewable_share.is_monotonic_increasing
    assert designs.renewable_share.iloc[-1] == brute_force(Toy(), SMALL, True).renewable_share.max()


def test_objectives_that_agree_give_one_point_and_no_feasible_design_gives_none():
    assert front(Toy(), SMALL, objectives=["npc", "annual_cost"]).designs.membership.tolist() == [1.0]
    found = front(Toy(), SMALL, {"renewable_share": 1})
    assert (len(found.designs), len(found.weighted), found.compromise.feasible) == (0, 0, False)


def test_a_compromise_that_fails_on_the_reference_path_gives_way():
    first = front(Toy(), SMALL, LIMITS).compromise.design
    model = Toy(frozen=["a tap controller"])
    model.on_reference_path = lambda design, kpis: kpis | {"lpsp": 1} if design == first else kpis
    with pytest.warns(HybridWarning, match="cannot tell"):
        trade = front(model, SMALL, LIMITS)
    found = trade.compromise
    assert found.feasible and found.design != first
    assert set(trade.designs.network) == set(trade.weighted.network) == {"reference"} and len(trade.designs) > 2
    assert found.design in model.references[1:]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": [0.5, 1.5]}, "from 0 to 1, not 1.5"),
        ({"weights": 1}, "at least 2"),
        ({"weights": []}, "from 1 to"),
        ({"objectives": ["npc", "npc"]}, "two different KPIs"),
        ({"objectives": "npc"}, "two different KPIs"),
        ({"objective": "npc"}, "front takes no objective"),
    ],
)
def test_weights_and_objectives_that_make_no_sense_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        front(Toy(), SMALL, **arguments)


@pytest.mark.parametrize("optimizer", ["pso", "enumerate"])
def test_the_compromise_converges_on_its_own_objective(optimizer):
    found = front(Toy(has_network=False), SMALL, {"lpsp": 0.02}, objectives=KPIS, weights=4, optimizer=optimizer)
    middle, designs = found.compromise, found.compromise.designs
    weighted = sum(weight * designs[kpi] for kpi, weight in middle.objective.items())
    assert middle.convergence.iloc[-1].tolist() == pytest.approx([len(designs), weighted[designs.feasible].min()])
