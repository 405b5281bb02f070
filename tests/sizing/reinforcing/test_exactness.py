"""Against trying every plan under stock pandapower."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from weak_nets import BIGGER, LAY, SWAP, THIN, cheapest_by_trying, stock_year, street

import pandahybrid as ph

STEPS = [(1.0, 0.0), (0.2, 1.0)]
PRICE, ANNUITY = 0.25, (1 - 1.05**-25) / 0.05


def seeded(seed):
    """A third are meshed, and in a quarter the losses have a price."""
    rng = np.random.default_rng(seed)
    parents = [0, *(int(rng.integers(0, line + 1)) for line in range(1, 3))]
    net = street(rng.uniform(20, 60, 3), rng.uniform(0.04, 0.14, 3), parents)
    if seed % 3 == 0:
        pp.create_line(net, 0, 3, rng.uniform(0.25, 0.4), THIN)
    pp.create_load(net, 0, rng.uniform(0.04, 0.2))
    pp.create_sgen(net, int(rng.integers(1, 4)), rng.uniform(0.14, 0.18))
    ph.set_limits(net, 0.93, 1.05, vn_kv=0.4)
    ph.set_profiles(net, pd.DataFrame(STEPS, columns=["load", "sun"]))
    net.load["profile"], net.sgen["profile"] = "load", "sun"
    catalogue = [LAY | {"index": [0, 1]}, SWAP | {"cost_per_km": rng.uniform(3e4, 7e4), "index": [0, 2]}, BIGGER]
    return net, catalogue, PRICE * (seed % 4 == 1)


@pytest.mark.quick_every(21)
@pytest.mark.parametrize("seed", range(21))  # one has no cure
def test_it_equals_exhaustive_search(seed):
    net, catalogue, price = seeded(seed)
    least_mw = np.mean([load * net.load.p_mw.sum() - sun * net.sgen.p_mw.sum() for load, sun in STEPS])
    expected = cheapest_by_trying(net, catalogue, STEPS, price * 8760e3 * ANNUITY, least_mw)
    if price:
        ph.create_grid(net, import_price_per_kwh=price, export_price_per_kwh=price)
    found = ph.size(net, {}, reinforce=catalogue)
    assert found.optimizer == "enumerate" and len(found.measures) and found.feasible == np.isfinite(expected)
    if not found.feasible:
        return
    assert found.kpis["npc"] == pytest.approx(expected, abs=1.0)
    # Any other optimiser takes the search from the violations, as a large net would.
    local = ph.size(net, {}, reinforce=catalogue, optimizer="de")
    assert local.optimizer == "local" and local.kpis["npc"] == pytest.approx(expected, abs=1.0)
    found.apply(net)
    assert stock_year(net, STEPS)[0]
