import pandas as pd
import pytest
from sizing.toy import LIMITS, SMALL, Toy

from pandahybrid.errors import InputError
from pandahybrid.sizing import Continuous, size, sweep

PRICE, DEMAND = "diesel.fuel_price_per_l", "conditions.demand_factor"


@pytest.mark.parametrize(
    "options", [{}, {"network": "screen"}, {"optimizer": "pso", "iterations": 5}, {"uncertainty": {"demand": 0.1}}]
)
def test_each_row_is_what_sizing_afresh_gives(options):
    found = sweep(Toy(), SMALL, LIMITS, over={PRICE: [0.5, 2.0], DEMAND: [1.0, 1.3]}, **options)
    assert found.table[[PRICE, DEMAND]].to_numpy().tolist() == [[0.5, 1], [0.5, 1.3], [2, 1], [2, 1.3]]
    for (_, row), result in zip(found.table.iterrows(), found.results, strict=True):

        class Changed(Toy):
            def evaluate(self, designs, network, threads=None, row=row):
                ones = designs["pv.p_mw"] * 0 + 1
                changed = {PRICE: row[PRICE] * ones, DEMAND: designs.get(DEMAND, ones) * row[DEMAND]}
                return super().evaluate(designs | changed, network)

        afresh = size(Changed(), SMALL, LIMITS, **options)
        pd.testing.assert_frame_equal(result.designs, afresh.designs, check_exact=True)
        assert row[list(SMALL)].to_dict() == afresh.design
    assert len(found.table.drop_duplicates(list(SMALL))) > 1


def test_a_change_of_price_simulates_nothing_again():
    model = Toy()
    found = sweep(model, SMALL, LIMITS, over={PRICE: [0.5, 1, 2], DEMAND: [1, 1.3]})
    assert model.simulated() == 2 * 1911
    assert found.table.simulated.tolist() == [1911, 1911, 0, 0, 0, 0]
    assert found.results[-1].simulation.kpis["npc"] == found.table.npc.iloc[-1]


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({}, "over must be"),
        ({PRICE: Continuous(1, 2)}, "not a continuous range"),
        ({PRICE: [1, -1]}, "negative"),
        ({"pv.p_mw": [1]}, "both a design variable and swept"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(over, message):
    model = Toy()
    with pytest.raises(InputError, match=message):
        sweep(model, SMALL, over=over)
    assert not model.calls
