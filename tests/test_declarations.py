"""A new kind and a new key figure, each declared in one place, work everywhere."""

import numpy as np
import pytest
from systems import assert_paths_agree, meshed, stock_run, weather

import pandahybrid as ph
from pandahybrid.controllers import SelfConsumption
from pandahybrid.elements import building
from pandahybrid.elements import groups as g
from pandahybrid.elements.assets import add_asset
from pandahybrid.elements.kinds import KINDS
from pandahybrid.elements.roles import HEAT, POWER, Kind, Role
from pandahybrid.kpis.catalogue import ELECTRICITY, KPIS
from pandahybrid.kpis.declaration import Kpi, Over, Total
from pandahybrid.report import render
from pandahybrid.study import read_study

HYDRO = Kind(
    "hydro",
    "A run-of-river plant.",
    Role.SOURCE,
    POWER,
    (g.BUS, g.size("p_mw", "Rated power"), g.profile("river", "Flow over the turbine's design flow")),
    (g.Part("", "kw", "p_mw"),),
    series=lambda values, profiles, owner: profiles.get(values["river"], owner, low=0.0).clip(max=0.5),
    build=building.source,
    label="Water turbine",
)
EXPORT_HOURS = Kpi(
    "export_hours",
    "Time spent exporting",
    "h/year",
    ELECTRICITY,
    "In which the grid takes power",
    Total(Over.HOURS, "grid.export_mw"),
    column="export_mw",
)


@pytest.fixture(autouse=True)
def declared(monkeypatch):
    """As if they stood in `elements/kinds.py` and `kpis/catalogue.py`."""
    monkeypatch.setitem(KINDS, HYDRO.name, HYDRO)
    monkeypatch.setitem(KPIS, EXPORT_HOURS.name, EXPORT_HOURS)


@pytest.fixture
def net():
    net = meshed(steps=24)
    add_asset(net, HYDRO, "mill", True, {"bus": 4, "p_mw": 0.3, "river": "breeze", "capex_per_kw": 4000})
    ph.create_grid(net, import_price_per_kwh=0.3, export_price_per_kwh=0.05)
    SelfConsumption(net)
    return net


@pytest.mark.usefixtures("scaled")  # so that the first day stands for all
def test_they_work_on_both_paths(net):
    year, stock = ph.simulate(net), stock_run(net, 24)
    assert_paths_agree(net, year, stock)
    np.testing.assert_allclose(year.timeseries["mill.p_mw"], 0.3 * weather(24).breeze.clip(upper=0.5))
    hours = (stock["res_ext_grid.p_mw"][0] < -1e-6).sum()
    assert 0 < hours < 24
    assert year.kpis["export_hours"] == ph.simulate(net, network="reference").kpis["export_hours"] == 365 * hours
    assert year.locate("export_hours").startswith(f"in {hours} steps")
    assert year.cash_flow["mill", "purchase"][0] == 300 * 4000


@pytest.mark.usefixtures("scaled")
@pytest.mark.parametrize("network", ["none", "all"])
def test_they_work_in_a_search(net, network):
    found = ph.size(net, {"mill.p_mw": [0.0, 0.3, 3.0]}, {"export_hours": 8000}, network=network)
    for _, row in found.designs.iloc[:2].iterrows():
        alone = ph.simulate(net, {"mill.p_mw": row["mill.p_mw"]}, network=network)
        assert row.export_hours == 365 * (alone.timeseries.grid_mw < -1e-9).sum()
    assert found.designs.export_hours.is_monotonic_increasing and found.designs.export_hours.is_unique


def test_they_work_in_a_schedule(net):
    best = ph.schedule(net)
    assert best.timeseries["mill.p_mw"].sum() == pytest.approx(0.3 * weather(24).breeze.clip(upper=0.5).sum())
    assert best.kpis["export_hours"] == 365 * (best.timeseries.grid_mw < -1e-9).sum()


def test_they_are_in_the_report(net):
    year = ph.simulate(net)
    page = render("Mill", year)
    assert "Water turbine: mill" in page and "Time spent exporting" in page
    assert "mill" in [trace.name for trace in ph.plots.dispatch(year).data]


def test_the_kind_is_a_section_of_a_study(tmp_path):
    weather(24).to_csv(tmp_path / "site.csv", index_label="time")
    (tmp_path / "study.toml").write_text(
        'format = 1\n[profiles]\nfile = "site.csv"\n[[hydro]]\np_mw = 2\nriver = "breeze"'
    )
    kpis = ph.simulate(read_study(tmp_path / "study.toml")[""].net).kpis
    assert kpis["export_mwh"] == pytest.approx(365 * 2 * weather(24).breeze.clip(upper=0.5).sum())


@pytest.mark.parametrize(
    ("role", "carriers", "more", "message"),
    [
        (Role.FLEXIBLE_DEMAND, HEAT, {}, "nothing takes up a FLEXIBLE_DEMAND of HEAT"),
        (Role.SOURCE, POWER, {}, "needs a series, a function to build its record"),
        (Role.STORE, POWER, {"build": building.store}, "needs max_e_mwh, soc_percent"),
    ],
)
def test_a_kind_that_would_do_nothing_is_refused(role, carriers, more, message):
    with pytest.raises(TypeError, match=message):
        Kind("idle", "", role, carriers, (g.BUS,), (), **more)
