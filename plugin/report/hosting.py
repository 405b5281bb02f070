"""What each bus can add, and what stops it."""

import numpy as np
import pandas as pd

from pandahybrid.hosting.capacity import HostingCapacity, host_of, spread_of
from pandahybrid.plots.hosting import hosting_map, in_words
from pandahybrid.plots.network import element_name
from pandahybrid.plots.words import NO_VALUE, Term, number
from pandahybrid.report import markup as m
from pandahybrid.report.charts import chart
from pandahybrid.report.markup import Html, Section

_MOST_ROWS, _MOST_CAUSES = 500, 20
_MW = Term("Capacity", "MW")


def capacities(result: HostingCapacity) -> Section:
    host, share = host_of(result), result.curtailed_share
    bound = result.table[np.isfinite(result.table.p_mw)]
    terms = f"if it may lose {number(100 * share)} % of its energy" if share else "without ever being curtailed"
    steps = f", at each of {host.clock.steps:,} steps" * (host.clock.steps > 1)
    blocks = [
        m.paragraph(
            f"The largest {'plant' if result.kind == 'generation' else 'load'} that one bus can add {terms}{steps}.",
            host.newcomer_in_words,
            "Each figure is for that bus alone, so they do not add up.",
        )
    ]
    if len(bound) > 1:
        least, median, most = map(_MW.say, spread_of(result).values())
        weakest, strongest = (element_name(host.power, "bus", b) for b in (bound.p_mw.idxmin(), bound.p_mw.idxmax()))
        remark = f"of {len(bound):,} buses that have a limit"
        blocks.append(m.tiles([("Least", least, weakest), ("Median", median, remark), ("Most", most, strongest)]))
    blocks.append(chart(hosting_map(result), "Point at a bus to see what stops it."))
    if len(bound):
        blocks.append(m.panel("What binds", _causes(result, bound)))
    blocks.append(m.folded("All buses, the weakest first", _by_bus(result)))
    if result.notes:
        blocks.append(m.panel("Notes", m.bullets(result.notes)))
    return Section("Hosting capacity", blocks)


def _causes(result: HostingCapacity, bound: pd.DataFrame) -> Html:
    """A row for each place that stops several buses, and one for each limit's other places."""
    sharing = bound.groupby(["limit", "where"]).p_mw.transform("size")
    least = max(2, len(bound) // _MOST_CAUSES) if len(bound) > _MOST_CAUSES else 1
    places = bound["where"].where(sharing >= least, "")
    causes = bound.groupby(["limit", places]).p_mw.agg(["size", "min", "max"]).sort_values("size", ascending=False)
    rows = []
    for (limit, where), count, least_mw, most_mw in causes.itertuples():
        others = bound["where"][(bound.limit == limit) & (places == where)].unique()
        words = in_words(result, limit, others[0] if len(others) == 1 else f"{len(others):,} places")
        rows.append([words, f"{count:,}", number(least_mw), number(most_mw)])
    return m.table(["Limit", "Buses that it stops", "Least (MW)", "Most (MW)"], rows)


def _by_bus(result: HostingCapacity) -> Html:
    rows = [
        [
            element_name(host_of(result).power, "bus", bus),
            number(row.p_mw),
            in_words(result, row.limit, row["where"]) + ", broken already" * row.already_broken,
            _when(row),
            number(100 * row.lost_share),
        ]
        for bus, row in result.table.sort_values("p_mw", kind="stable").iloc[:_MOST_ROWS].iterrows()
    ]
    head = ["Bus", _MW.title, "Limit", "When", "Energy lost (%)"]
    return m.table(head, rows, "lrllr", left_out=len(result.table) - len(rows))


def _when(row: pd.Series) -> str:
    if pd.isna(row.time):
        return NO_VALUE if pd.isna(row.step) else f"Step {row.step}"
    return f"{row.time:%Y-%m-%d %H:%M}"
