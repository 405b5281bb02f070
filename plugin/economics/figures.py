"""The key figures of designs, from their totals and their ledger."""

from collections.abc import Iterator

from pandahybrid.economics.costs import cost_figures
from pandahybrid.economics.ledger import Ledger
from pandahybrid.elements.finance import years_to_repay
from pandahybrid.elements.purchases import annuity_years, present_value
from pandahybrid.elements.roles import Role
from pandahybrid.kpis.catalogue import FAILED_STEP, KPIS, OF_PLANTS, declared_kpi
from pandahybrid.kpis.declaration import Accounts, Kpi
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import System
from pandahybrid.system.totals import Totals
from pandahybrid.typedefs import Numbers


def accounts_of(system: System, values: Values, totals: Totals, ledger: Ledger) -> Accounts:
    economics = values["economics"]

    def levelised(yearly: Numbers) -> Numbers:
        return present_value(yearly, economics) / annuity_years(economics)

    entries = totals | cost_figures(ledger, economics)
    entries |= {"fuel_l": ledger.fuel_l, "fuel_mwh": ledger.fuel_mwh, "emissions_t": ledger.emissions_t}
    if "baseline_cost" in totals:
        saving = levelised(totals["baseline_cost"]) - entries["annual_operating_cost"]
        entries["simple_payback_years"] = years_to_repay(entries["investment"], saving)
    if ledger.converters:
        entries["converters"] = sum(ledger.converters.values())
    for name in (asset.name for asset in system.in_role(Role.MACHINE)):  # the totals are of the mean unit
        entries |= {
            f"{name}.unit_{what}": values[name]["count"] * totals[f"{name}.{what}"] for what in ("hours", "starts")
        }
    return Accounts(entries, system.assets, levelised)


def _figures(system: System, accounts: Accounts) -> Iterator[tuple[Kpi, Numbers]]:
    for kpi in KPIS.values():
        if (not kpi.needs or kpi.needs in system.features) and (value := kpi.of(accounts)) is not None:
            yield kpi, value
    for name, value in accounts.entries.items():
        if name.rpartition(".")[2] in OF_PLANTS and (own := declared_kpi(name)):
            yield own, value


def yearly_figures(system: System, accounts: Accounts) -> dict[str, Numbers]:
    """The figures that have a value for each simulated year."""
    return {kpi.name: value for kpi, value in _figures(system, accounts) if not kpi.of_project}


def key_figures(system: System, accounts: Accounts) -> dict[str, Numbers]:
    """Costs over the whole project, and every other figure from the year in which it is worst."""
    figures = {}
    for kpi, value in _figures(system, accounts):
        if getattr(value, "ndim", 0) == 2:
            value = value[0] if len(value) == 1 else value.min(axis=0) if kpi.more_is_better else value.max(axis=0)
        figures[kpi.name] = value
    return figures | {FAILED_STEP: accounts[FAILED_STEP].max(axis=0)}
