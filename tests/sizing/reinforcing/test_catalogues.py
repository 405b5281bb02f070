"""Bad input."""

import copy

import pandapower as pp
import pandas as pd
import pytest
from weak_nets import BIGGER, LAY, SWAP, street

import pandahybrid as ph
from pandahybrid.sizing.reinforcing.catalogue import Catalogue

NET = street([60, 60], km=0.05)
NEW = LAY | {"action": "new_line", "from_bus": 0, "to_bus": 2, "length_km": 0.1}
THREE_WINDINGS = "63/25/38 MVA 110/20/10 kV"
REFUSED = [
    (SWAP | {"std_type": "NAYY 4x150"}, "unknown standard type of a line 'NAYY 4x150'. Did you mean 'NAYY 4x150 SE'"),
    (SWAP | {"std_type": "NA2XS2Y 1x95 RM/25 12/20 kV"}, "fits no line; at line 0, it is made for 20 kV, not 0.4 kV"),
    (BIGGER | {"std_type": "0.63 MVA 10/0.4 kV", "index": 0}, "made for 10/0.4 kV, not 20/0.4 kV"),
    (SWAP | {"cost_per_km": None}, "the price is missing: give cost_per_km or cost"),
    (SWAP | {"cost_per_km": -1}, "cost_per_km must be a finite number at least 0"),
    (BIGGER | {"cost_per_km": 1}, "a trafo has no length"),
    (BIGGER | {"action": "parallel"}, "would stand beside one of another type"),
    (SWAP | {"action": "tap_changer"}, "for a line it is one of 'replace', 'parallel', 'new_line'"),
    (SWAP | {"std_type": None}, "needs a std_type"),
    (SWAP | {"index": [7]}, "the net has no line 7"),
    (SWAP | {"life_year": 40}, "Did you mean 'life_years'"),
    (SWAP | {"opens": 1}, "opens does not go with the action 'replace'"),
    (NEW | {"length_km": None}, "needs length_km too"),
    (NEW | {"to_bus": 3}, "two buses of one voltage"),
    (NEW | {"to_bus": 1, "opens": 1}, "would leave bus 2 without supply"),
    ("line", "an entry is a dict"),
]


@pytest.mark.parametrize(("entry", "message"), REFUSED, ids=[message[:30] for _, message in REFUSED])
def test_a_bad_entry_is_named(entry, message):
    with pytest.raises(ph.InputError, match=rf"^reinforce\[1\]: .*{message}"):
        Catalogue(NET, [LAY, entry])


def test_a_table_serves_as_a_catalogue():
    assert Catalogue(NET, pd.DataFrame([LAY, BIGGER])).options == Catalogue(NET, [LAY, BIGGER]).options


@pytest.mark.parametrize("optimizer", ["auto", pytest.param("de", marks=pytest.mark.slow)])
def test_a_catalogue_that_cannot_cure_says_what_is_left(optimizer):
    net = street([150, 150], km=0.01)
    found = ph.size(net, {}, reinforce=[LAY], optimizer=optimizer)
    assert not found.feasible and "cure the net" in found.reason and "worst at trafo 0 at step 0" in found.reason
    with pytest.raises(ph.InputError, match="cure the net"):
        found.apply(net)


def test_measures_for_another_net_change_nothing():
    found, other = ph.size(street([10, 110], km=0.02), {}, reinforce=[SWAP]), street([10])
    with pytest.raises(ph.InputError, match="this one has no line 1"):
        found.apply(other)
    assert pp.nets_equal(other, street([10]))


def test_a_plan_is_built_only_on_the_rows_that_it_was_made_for():
    found = ph.size(NET, {}, reinforce=[LAY])
    for table, column, value, message in [
        ("line", "length_km", 0.5, "line 0 has length_km = 0.5, where the plan has 0.05"),
        ("line", "to_bus", 2, "line 0 has to_bus = 2, where the plan has 1"),
        ("line", "parallel", 2, "line 0 has parallel = 2, where the plan has 1"),
        ("bus", "vn_kv", 20.0, "bus 0 has vn_kv = 20.0, where the plan has 0.4"),
    ]:
        other = copy.deepcopy(NET)
        other[table].loc[0, column] = value
        with pytest.raises(ph.InputError, match=message):
            found.apply(other)
        assert len(other.line) == 2 and "hybrid" not in other


def test_a_plan_is_not_built_on_top_of_another():
    net = copy.deepcopy(NET)
    laying, swapping = (ph.size(net, {}, reinforce=[entry]) for entry in (LAY, SWAP))
    laying.apply(net)
    with pytest.raises(ph.InputError, match=r"has got others since \(parallel NAYY 4x150 SE: line 0\)"):
        swapping.apply(net)
    net.load.loc[1, "p_mw"] = 0.11
    with pytest.raises(ph.InputError, match="lacks the earlier ones"):
        ph.size(net, {}, reinforce=[SWAP]).apply(copy.deepcopy(NET))
    del net.hybrid["reinforcement"]
    with pytest.raises(ph.InputError, match="line 0 has rows beside it = 1, where the plan has 0"):
        laying.apply(net)
    assert len(net.line) == 3


def test_a_saved_net_that_has_grown_elsewhere_gets_its_new_line_once():
    found = ph.size(NET, {}, reinforce=[NEW | {"opens": 1}])
    grown = pp.from_json_string(pp.to_json(NET))
    pp.create_line(grown, 2, pp.create_bus(grown, 0.4), 0.01, LAY["std_type"])
    for _ in range(2):
        found.apply(grown)
        assert grown.line.length_km.tolist() == [0.05, 0.05, 0.01, 0.1]


def test_the_advice_is_for_the_branch_that_stays_overloaded():
    net = street([150, 150], km=0.01)
    assert ph.size(net, {}, reinforce=[LAY]).reason.endswith(
        "No entry replaces trafo 0 or adds one beside it; offer one that does."
    )
    pp.create_transformer3w(net, top := pp.create_bus(net, 110), 3, low := pp.create_bus(net, 10), THREE_WINDINGS)
    net.ext_grid["bus"] = top
    net.load["p_mw"] = 0.01
    pp.create_load(net, low, 45)
    reason = ph.size(net, {}, reinforce=[BIGGER]).reason
    assert "worst at trafo3w 0" in reason and "No entry can reinforce a three-winding" in reason
