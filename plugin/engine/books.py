"""The end of a step: move the units on, and add the step to the totals."""

from pandahybrid.engine import inputs
from pandahybrid.engine.charging import advance_cars
from pandahybrid.engine.heaters import book_heaters, book_node
from pandahybrid.engine.inputs import Row
from pandahybrid.engine.language import anywhere, inlined, kernel, where
from pandahybrid.engine.local_nodes import book_nodes
from pandahybrid.engine.machines import advance_machines
from pandahybrid.engine.pipes import book_pipes
from pandahybrid.engine.power import sheddable_mw
from pandahybrid.engine.state import TINY_MW, Books, GridConnection, Plant, with_heat
from pandahybrid.engine.steering import book_steered, remember
from pandahybrid.engine.units import advance_stores, used_share


@inlined
def _book_grid(grid: GridConnection, now: Row) -> None:
    import_mw, export_mw = max(grid.mw, 0.0), max(-grid.mw, 0.0)
    grid.import_mw, grid.export_mw = import_mw, export_mw
    grid.timed_purchases = import_mw * now[inputs.IMPORT_PRICE]
    grid.timed_sales = export_mw * now[inputs.EXPORT_PRICE]
    mean_mw = import_mw
    if grid.window_column:  # the mean only rises as its window goes on, so each step may offer it as a peak
        window = grid.window_column
        mean_mw = grid.window_mw + now[window + inputs.WINDOW_SHARE] * import_mw
        grid.window_mw = (
            now[window + inputs.WINDOW_GOES_ON] * mean_mw + now[window + inputs.NEXT_WINDOW_SHARE] * import_mw
        )
    for meter in grid.meters:
        peak_mw = max(meter.peak_mw, now[meter.column] * mean_mw)
        grid.month_peaks_sum += now[inputs.MONTH_ENDS] * peak_mw
        grid.demand_charges_sum += now[inputs.MONTH_ENDS] * peak_mw * meter.price_per_mw
        meter.peak_mw = where(now[inputs.MONTH_ENDS] > 0.0, 0.0, peak_mw)


@kernel
def _count_tap_moves(plant: Plant) -> None:
    """Those of the first step only find where to begin."""
    taps, moves = plant.taps, 0.0
    for tap in taps.units:
        moves += abs(tap.position - tap.last_position)
        tap.last_position = tap.position
    taps.moves_per_hour, taps.has_run = taps.has_run * moves / plant.step_hours, 1.0


@inlined
def _book_sources(plant: Plant) -> None:
    for source in plant.sources.units:
        source.offered_sum += source.offered_mw
    if plant.has.network and not anywhere(plant.sources.curtailed_mw > 0.0):  # spares a pass over many plants
        return
    for source in plant.sources.units:
        source.curtailed_sum += source.offered_mw - source.available_mw * used_share(plant, source)


@inlined
def _book_power(plant: Plant, now: Row) -> None:
    load, flow = plant.load, plant.flow
    advance_stores(plant.batteries)
    advance_machines(plant.gensets)
    remember(plant.rule)
    load.unserved_mw = min(load.shortfall_mw, sheddable_mw(plant))
    if plant.has.inverters:
        plant.sources.curtailed_mw += plant.inverters.limited_mw
    if plant.has.plan:
        plant.sources.curtailed_mw += plant.sources.own_cut_mw
        plant.sources.for_network_mw = plant.sources.own_cut_mw
    if plant.has.curtailment:
        _book_sources(plant)
    if plant.has.detail:
        for source in plant.sources.units:
            source.peak_mw = max(source.peak_mw, source.p_mw)
        for battery in plant.batteries.units:
            battery.peak_mw = max(battery.peak_mw, abs(battery.p_mw))
    if plant.has.grid:
        _book_grid(plant.grid, now)
    if plant.has.network:
        # In a blackout nothing supplies the no-load losses: the net is dead, and has none.
        flow.live_losses_mw = flow.losses_mw - (load.shortfall_mw - load.unserved_mw)
        flow.blackout = where(load.shed_share > 1.0 - 1e-12, 1.0, 0.0)
        if plant.has.varying_draw:
            flow.shunt_mw = where(flow.blackout > 0.0, min(flow.shunt_mw, flow.live_losses_mw), flow.shunt_mw)
            flow.live_losses_mw -= flow.shunt_mw + flow.extra_demand_mw
        if plant.has.taps:
            _count_tap_moves(plant)
    if plant.has.switching:
        load.unserved_mw += max(load.cut_off_mw, 0.0)


@with_heat
def _book_heat(plant: Plant) -> None:
    if plant.has.pipes:
        book_pipes(plant)
    book_node(plant, plant.heat, plant.heat_stores, plant.collectors)
    if len(plant.nodes.units):
        book_nodes(plant)
    book_heaters(plant)
    advance_machines(plant.chps)
    for unit in plant.chps.units:
        unit.heat_sum += unit.heat_mw
    remember(plant.heat_rule)


@inlined
def _add_up(books: Books, now: Row) -> None:
    for tally in books.sums:
        tally.total += tally.source.value
    for tally in books.counts:
        tally.total += where(tally.source.value > TINY_MW, 1.0, 0.0)
    for tally in books.lows:
        tally.total = min(tally.total, tally.source.value)
    for tally in books.highs:
        tally.total = max(tally.total, tally.source.value)
    for entry in books.weighted:
        entry.weighted_sum += now[entry.column] * (entry.source.value - entry.seen_sum)
        entry.seen_sum = entry.source.value


@inlined
def book_step(plant: Plant, now: Row) -> None:
    _book_power(plant, now)
    if plant.has.chargers:
        advance_cars(plant)
    if plant.has.heat:
        _book_heat(plant)
    if plant.has.steering:
        book_steered(plant)
    _add_up(plant.books, now)
