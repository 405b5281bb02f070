"""`hosting_capacity`, and its result."""

import html
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from pandahybrid import checks
from pandahybrid.elements.inverters import INVERTER
from pandahybrid.elements.nets import Net
from pandahybrid.errors import InputError, first_few
from pandahybrid.hosting.firm import Capacity, firm_capacities
from pandahybrid.hosting.flexible import flexible_capacities
from pandahybrid.hosting.host import MOST_MW, Host
from pandahybrid.hosting.room import Curtailing
from pandahybrid.hosting.standing import Standing
from pandahybrid.hosting.trials import NO_CONVERGENCE, NO_LIMIT, Trials
from pandahybrid.typedefs import Setting

_SHARE = checks.Range(0.0, 0.99, words="a share from 0 to 0.99, such as 0.03")
_NOTABLE_SHARE = 0.01
_MOST_ROWS_SHOWN = 20


class HostingCapacity:
    """What each bus alone can add.

    table
        By bus: its `name`; the capacity `p_mw`; the `limit` that binds, `where`, and at which `step` and `time`;
        whether that limit is `already_broken` at any step; and the `lost_share` of the newcomer's energy.
    kind, curtailed_share
        As they were asked for.
    notes
        What was assumed, and which limits the net breaks already.
    """

    def __init__(self, standing: Standing, buses: np.ndarray, found: list[Capacity], curtailed_share: float) -> None:
        self._standing, host = standing, standing.host
        self._sizes_mw = {bus: each.p_mw for bus, each in zip(buses.tolist(), found, strict=True)}
        self.kind, self.curtailed_share = host.kind, curtailed_share
        causes, stamps = [each.cause for each in found], host.clock.wall  # Excel has no zones
        times = [None if cause.step is None or host.clock.steps == 1 else stamps[cause.step] for cause in causes]
        columns = {
            "name": ["" if pd.isna(name) else str(name) for name in host.power.bus.name.loc[buses]],
            "p_mw": [each.p_mw for each in found],
            "limit": [cause.limit for cause in causes],
            "where": [cause.where for cause in causes],
            "step": pd.array([cause.step for cause in causes], "Int64"),
            "time": pd.DatetimeIndex(times),
            "already_broken": [cause.already_broken for cause in causes],
            "lost_share": np.round([each.lost_share for each in found], 6),
        }
        self.table = pd.DataFrame(columns, pd.Index(buses, name="bus"))
        self.notes = [*host.notes, *standing.notes(), *self._own_notes(found)]

    def envelope(self, bus: int) -> pd.Series:
        """The most MW that the bus can add at each step; infinite where no limit binds.

        Taps and stores begin each step as a newcomer of the bus's capacity has left them.
        """
        if not checks.is_number(bus) or bus not in self._sizes_mw:
            raise InputError(f"envelope takes one of the buses of the table, not {bus!r}", keys=["bus"])
        host, size_mw = self._standing.host, np.nan_to_num([self._sizes_mw[bus]], posinf=0.0)
        room_mw = Curtailing(self._standing, Trials(host, np.array([int(bus)])), size_mw).envelope()
        return pd.Series(room_mw, host.clock.stamps, name="p_mw")

    def __repr__(self) -> str:
        return "\n".join([table_as_text(self), *self.notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<b>{title_of(self)}</b>{self.table.to_html(max_rows=_MOST_ROWS_SHOWN)}{notes}"

    def _own_notes(self, found: list[Capacity]) -> list[str]:
        table, notes = self.table, []

        def note(rows: pd.Series | np.ndarray, text: str) -> None:
            if buses := table.index[rows].tolist():
                notes.append(f"At bus{'es' * (len(buses) > 1)} {first_few(buses)}, {text}")

        note(
            table.limit == NO_LIMIT, f"no limit binds up to {MOST_MW:,.0f} MW. The grid above the net is not modelled."
        )
        note(
            table.limit == NO_CONVERGENCE, "the power flow or a control finds no solution before any limit is reached."
        )
        is_lossy = table.lost_share > max(self.curtailed_share, _NOTABLE_SHARE) + 1e-6
        by = "the dispatch, which curtails it with the sources, cuts"
        by = by if self.kind == "load" else "its inverter's law or the dispatch takes"
        note(is_lossy, f"{by} up to {100 * table.lost_share.max():.3g} % of the newcomer's energy.")
        unkept = np.array([each.unkept_steps for each in found])
        note(
            unkept > 0,
            f"curtailing cannot keep the limits in up to {unkept.max():,} of the steps, "
            "because the newcomer has left a tap or a store elsewhere.",
        )
        return notes


def title_of(result: HostingCapacity) -> str:
    terms = f"with up to {100 * result.curtailed_share:.3g} % curtailed" if result.curtailed_share else "firm"
    return f"Hosting capacity for {result.kind}, {terms}"


def table_as_text(result: HostingCapacity) -> str:
    shown = result.table[["p_mw", "limit", "where", "step"]]
    return f"{title_of(result)}\n{shown.to_string(max_rows=_MOST_ROWS_SHOWN, float_format='{:.4g}'.format)}"


def spread_of(result: HostingCapacity) -> dict[str, float]:
    """Over the buses at which a limit binds."""
    p_mw = result.table.p_mw[np.isfinite(result.table.p_mw)]
    return {"least_mw": p_mw.min(), "median_mw": p_mw.median(), "most_mw": p_mw.max()}


def host_of(result: HostingCapacity) -> Host:
    return result._standing.host


class HostingCall:
    """Making it checks all arguments, and starts no work."""

    def __init__(
        self,
        net: Net,
        buses: int | Iterable[int] | None = None,
        profile: Setting = None,
        kind: str = "generation",
        curtailed_share: float = 0.0,
        **inverter: Setting,
    ) -> None:
        self._share = checks.number("curtailed_share", checks.finite("curtailed_share", curtailed_share), _SHARE)
        self._host = Host(net, profile, kind, inverter)
        self._buses = self._host.checked_buses(buses)

    def run(self) -> HostingCapacity:
        standing = Standing(self._host, self._buses[0])
        found = firm_capacities(standing, self._buses)
        if self._share:
            found = flexible_capacities(standing, self._buses, found, self._share)
        return HostingCapacity(standing, self._buses, found, self._share)


@checks.refusing_unknown("parameter", ["profile", "kind", "curtailed_share", *(law.name for law in INVERTER)])
def hosting_capacity(
    net: Net,
    buses: int | Iterable[int] | None = None,
    *,
    profile: str | Sequence[float] | np.ndarray | pd.Series | None = None,
    kind: str = "generation",
    curtailed_share: float = 0.0,
    power_factor: float | None = None,
    power_factor_curve: str | Iterable[Iterable[float]] | None = None,
    volt_var: str | Iterable[Iterable[float]] | None = None,
    volt_watt: str | Iterable[Iterable[float]] | None = None,
) -> HostingCapacity:
    """The largest plant or load that each bus alone can add, within the net's limits at every step.

    The net's taps, curves and dispatch act, and the net stays as it is. It needs neither a dispatch nor profiles.
    A limit that it breaks already counts only where the newcomer makes it worse.

    Parameters
    ----------
    buses
        By default, all that are supplied.
    profile
        The newcomer's power per unit of its size: a profile's name, or a value for each step. By default it is flat.
    kind
        "generation" or "load".
    curtailed_share
        Of its energy, what it may lose in order to keep the limits, such as 0.03.
    power_factor, power_factor_curve, volt_var, volt_watt
        As on a plant. A load takes the first.
    """
    return HostingCall(**locals()).run()
