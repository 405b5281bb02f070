"""Capacities and envelopes beside bisection under stock pandapower."""

import copy
import itertools

import numpy as np
import pandapower as pp
import pytest
from acting import CABLE, drive, regulate, substation

import pandahybrid as ph

LOAD_MW, SUN = np.array([1.0, 0.2, 0.6]), np.array([0.3, 0.9, 1.0])
CURVE = [[0.96, 0.3], [0.99, 0.0], [1.0, 0.0], [1.06, -0.3]]
WITHIN = 0.005


def grid(meshed=False, taps=False):
    net = substation(vm_pu=1.015, km=7.0)
    if meshed:
        pp.create_line(net, 0, 3, 25.0, CABLE)
    if taps:
        regulate(net, low_pu=0.985, high_pu=1.005)
    ph.set_limits(net, 0.95, 1.05, vn_kv=20)
    return net


def hosted(net, **options):
    net = copy.deepcopy(net)
    drive(net, "load", "p_mw", net.load.index, LOAD_MW)
    return ph.hosting_capacity(net, profile=SUN, **options)


class Stock:
    """A newcomer in pandapower's own power flow, under its own tap controller."""

    def __init__(self, net, bus, kind="generation", volt_var=None, power_factor=1.0, load_mw=LOAD_MW):
        self.net, self.bus, self.curve = copy.deepcopy(net), bus, volt_var
        self.sign, self.mvar_per_mw = (1 if kind == "generation" else -1), -np.tan(np.arccos(power_factor))
        self.first_tap, self.load_mw = net.trafo.tap_pos[0], load_mw
        pp.create_sgen(self.net, bus, 0.0)

    def _flow(self, p_mw, size_mw):
        def settle(net, **_):
            q_mvar, last = self.mvar_per_mw * p_mw, None
            for _ in range(30):
                given_mw = min(p_mw, np.sqrt(size_mw**2 - q_mvar**2)) if self.curve else p_mw
                net.sgen[["p_mw", "q_mvar"]] = self.sign * given_mw, q_mvar
                pp.runpp(net, numba=False, lightsim2grid=False, recycle={"bus_pq": True, "trafo": True, "gen": False})
                if not self.curve:
                    return
                miss = size_mw * np.interp(net.res_bus.vm_pu[self.bus], *np.transpose(self.curve)) - q_mvar
                if abs(miss) < 1e-4 * size_mw:
                    return
                step = -miss * (q_mvar - last[0]) / (miss - last[1]) if last else miss / 2
                last, q_mvar = (q_mvar, miss), q_mvar + step
            raise AssertionError("the curve does not settle")

        pp.control.run_control(self.net, run=settle)

    def broken(self, step, p_mw, size_mw, tap):
        net = self.net
        net.load["p_mw"], net.trafo["tap_pos"] = self.load_mw[step], tap
        self._flow(p_mw, size_mw)
        vm_pu = net.res_bus.vm_pu[:4]
        found = {("max_vm_pu", f"bus {bus}") for bus in vm_pu.index[vm_pu > 1.05]}
        found |= {("min_vm_pu", f"bus {bus}") for bus in vm_pu.index[vm_pu < 0.95]}
        for table in ("line", "trafo"):
            percent = net[f"res_{table}"].loading_percent
            found |= {("max_loading_percent", f"{table} {index}") for index in percent.index[percent > 100]}
        return {(*each, step) for each in found}

    def broken_by(self, size_mw):
        found, tap = set(), self.first_tap
        for step, share in enumerate(SUN):
            found |= self.broken(step, share * size_mw, size_mw, tap)
            tap = self.net.trafo.tap_pos[0]
        return found

    def rooms(self, size_mw):
        """Each step from the tap that the curtailed plant has left."""
        found, tap = [], self.first_tap
        for step, share in enumerate(SUN):
            found.append(bisection(lambda mw: self.broken(step, mw, size_mw, tap)))  # noqa: B023
            self.broken(step, min(found[-1], share * size_mw), size_mw, tap)
            tap = self.net.trafo.tap_pos[0]
        return np.array(found)


def bisection(breaks, low=2.0, high=14.0):
    while high > 1.002 * low:
        middle = np.sqrt(low * high)
        low, high = (low, middle) if breaks(middle) else (middle, high)
    return np.sqrt(low * high)


@pytest.mark.quick_every(8)
@pytest.mark.parametrize(("meshed", "taps", "curve"), list(itertools.product([False, True], repeat=3)))
def test_a_firm_capacity_is_that_of_bisection(meshed, taps, curve):
    net, law = grid(meshed, taps), {"volt_var": CURVE} if curve else {}
    table = hosted(net, **law).table
    assert table.p_mw[3] == pytest.approx(bisection(Stock(net, 3, **law).broken_by), rel=WITHIN)
    stock, row = Stock(net, int(meshed), **law), table.loc[int(meshed)]
    assert not stock.broken_by((1 - WITHIN) * row.p_mw)
    assert (row.limit, row["where"], row.step) in stock.broken_by((1 + WITHIN) * row.p_mw)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["load", "generation"])
def test_a_power_factor_draws_kvar(kind):
    net, options = grid(meshed=True, taps=True), {"kind": kind, "power_factor": 0.9}
    expected_mw = bisection(Stock(net, 2, **options).broken_by)
    assert hosted(net, buses=2, **options).table.p_mw[2] == pytest.approx(expected_mw, rel=WITHIN)


@pytest.mark.quick_every(3)
@pytest.mark.parametrize(("meshed", "taps", "kind"), [(0, 1, "generation"), (1, 0, "generation"), (1, 1, "load")])
def test_the_envelope_and_the_curtailed_share_are_those_of_bisection(meshed, taps, kind):
    net = grid(meshed, taps)
    found = hosted(net, kind=kind, curtailed_share=0.05)
    size_mw = found.table.p_mw[3]
    rooms_mw = Stock(net, 3, kind).rooms(size_mw)
    np.testing.assert_allclose(found.envelope(3), rooms_mw, rtol=WITHIN)
    expected_mw = bisection(lambda mw: np.maximum(mw * SUN - rooms_mw, 0).sum() > 0.05 * mw * SUN.sum())
    assert size_mw == pytest.approx(expected_mw, rel=WITHIN) and found.table.lost_share[3] <= 0.05


@pytest.mark.slow
def test_a_curtailed_plant_under_a_curve_gives_what_bisection_allows():
    net = grid(meshed=True, taps=True)
    found = hosted(net, buses=3, curtailed_share=0.1, volt_var=CURVE)
    size_mw, stock, tap, given_mw = found.table.p_mw[3], Stock(net, 3, volt_var=CURVE), 0, 0.0
    for step, mw in enumerate(np.minimum(found.envelope(3), size_mw * SUN)):
        assert mw == size_mw * SUN[step] or stock.broken(step, (1 + WITHIN) * mw, size_mw, tap)
        assert not stock.broken(step, 0.9999 * mw, size_mw, tap)
        tap, given_mw = stock.net.trafo.tap_pos[0], given_mw + stock.net.sgen.p_mw[0]
    assert 1 - given_mw / (size_mw * SUN.sum()) == pytest.approx(0.1, abs=WITHIN)


def test_a_larger_plant_that_moves_the_tap_does_not_hide_the_first_crossing():
    net = grid()
    net.ext_grid["vm_pu"], net.trafo["vkr_percent"], net.load[["p_mw", "q_mvar"]] = 1.0, 6.0, 0.0
    regulate(net, low_pu=0.98, high_pu=1.0085)
    found_mw, stock = ph.hosting_capacity(net, 3).table.p_mw[3], Stock(net, 3, load_mw=[0.0])
    breaks = [bool(stock.broken(0, share * found_mw, 0.0, 0)) for share in (0.5, 0.995, 1.005, 1.25, 1.5)]
    assert breaks == [False, False, True, False, True]
