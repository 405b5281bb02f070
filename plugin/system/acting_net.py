"""One wiring of a net that acts, for the engine's Newton's method."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.sparse

from pandahybrid.elements.nets import Net
from pandahybrid.engine.circuits import SHARED, Acting, DependentLoads, Held, Windings
from pandahybrid.engine.records import NOWHERE
from pandahybrid.errors import InputError
from pandahybrid.system.drivers import Key, Series
from pandahybrid.system.elimination import elimination_order, pattern_of
from pandahybrid.system.factoring import OrderedNet, sparse
from pandahybrid.system.net_model import NetModel, admittances_at, tap_branches
from pandahybrid.system.network import internal_of
from pandahybrid.system.tap_changers import Changer, TapChangers

_THIRDS = np.arange(4) / 3
_TO_CUBIC = np.linalg.inv(np.vander(_THIRDS, increasing=True))


class ActingNet(OrderedNet):
    def __init__(
        self, model: NetModel, solved: Net, taps: TapChangers, controlled: Mapping[Key, Series], keeps_q_limits: bool
    ) -> None:
        """`solved` is a copy of the net in this wiring, whose voltages are a good start. It is used up."""
        start_pu, count = internal_of(solved)["V"].astype(complex), len(model.end_buses) // 2
        branches = [tap_branches(solved, changer.table, changer.index) for changer in taps.changers]
        whole, live = (np.concatenate([np.zeros(0, int), *(pair[side] for pair in branches)]) for side in (0, 1))
        of_tap = np.repeat(np.arange(len(branches)), [len(pair[0]) for pair in branches])
        ends = np.concatenate([live, live + count])  # among the model's `currents`

        free = model.free[elimination_order(model.admittance[model.free][:, model.free])]
        super().__init__(model, free, np.zeros_like(start_pu), ~np.isin(model.gauge.ends.row, ends))
        at_bus = scipy.sparse.eye_array(len(start_pu), format="csr")[model.end_buses[ends]].T
        fixed = scipy.sparse.csr_array(model.admittance - model.base_mva * at_bus @ model.currents[ends])
        fixed, solved_count = fixed[self.order][:, self.order], len(free)

        by_row = np.argsort(self.rows[model.end_buses[ends]], kind="stable")
        ends, of_tap = ends[by_row], np.tile(of_tap, 2)[by_row]
        rows, others = (self.rows[model.end_buses[side % max(2 * count, 1)]] for side in (ends, ends + count))
        pairs = list(zip(rows.tolist(), others.tolist(), strict=True))
        varying = [pair for pair in pairs if max(pair) < solved_count and pair[0] != pair[1]]
        pattern, blocks = pattern_of(fixed[:solved_count, :solved_count], varying)
        firsts, cubics = _tap_cubics(solved, taps.changers, whole)

        position_of = {row: position for position, row in enumerate(self.ends.row.tolist())}
        #: For each winding, its position among the `ends`; NOWHERE if it has no rating.
        self.winding_ends = rated = np.array([position_of.get(end, NOWHERE) for end in ends.tolist()], int)
        windings = Windings(
            starts=np.searchsorted(rows, np.arange(len(start_pu) + 1)),
            row=rows,
            other_row=others,
            block=np.array([blocks[pair] if pair in varying else SHARED for pair in pairs], int),
            tap=of_tap,
            percent_per_mva=np.append(self.ends.percent_per_pu, 0.0)[rated] / model.base_mva,
            by_power=bool((self.ends.bus_row != NOWHERE).any()),
            limit_percent=np.append(self.ends.limit_percent, np.inf)[rated] ** 2,
            first_position=firsts[of_tap],
            cubics=cubics[by_row],
        )
        dependent = self.rows[model.dependent]
        self.acting = Acting(
            admittance=sparse(fixed),
            diagonal=fixed.diagonal()[:solved_count].astype(complex),
            pattern=pattern,
            windings=windings,
            held=self._held(model, solved, controlled, keeps_q_limits),
            dependent=DependentLoads(
                self._numbered(dependent),
                dependent,
                model.impedance_share,
                model.current_share,
                self.injected_mva[dependent],
            ),
            start_pu=start_pu[self.order],
            watched_row=self.rows_of(taps.watched_buses(solved)),
            unit_row=np.zeros(0, int),
        )

    def rows_of(self, buses: Sequence[int | None]) -> np.ndarray:
        return np.array([self.row_of.get(bus, NOWHERE) for bus in buses], int)

    def _numbered(self, rows: np.ndarray) -> np.ndarray:
        """For each row, its position among these."""
        numbers = np.full(len(self.order), NOWHERE)
        numbers[rows] = np.arange(len(rows))
        return numbers

    def _held(self, model: NetModel, solved: Net, controlled: Mapping[Key, Series], keeps_q_limits: bool) -> Held:
        rows = self.rows[np.concatenate([model.regulated, model.references])]
        values, number_of = np.concatenate([model.set_pu, model.voltage[model.references]]), self._numbered(rows)
        by_number: dict[int, dict[str, np.ndarray]] = {}
        for (table, index, variable), series in controlled.items():
            if table in ("ext_grid", "gen") and variable in ("vm_pu", "va_degree") and solved[table].in_service[index]:
                row = self.row_of.get(solved[table].bus[index])
                if row is not None and (variable == "vm_pu" or model.uses_angles):
                    by_number.setdefault(number_of[row], {})[variable] = series.factor * series.values
        settings, columns = [np.ones(1)], np.zeros(len(rows), int)
        for number, own in by_number.items():
            angle = np.deg2rad(own["va_degree"]) if "va_degree" in own else np.angle(values[number])
            settings.append(own.get("vm_pu", abs(values[number])) * np.exp(1j * angle))
            values[number], columns[number] = 1.0, len(settings) - 1
        by_step = np.column_stack(np.broadcast_arrays(*settings)).astype(complex)
        regulators = self._numbered(self.rows[model.regulated])
        return Held(regulators, values, columns, by_step, model.min_mvar, model.max_mvar, keeps_q_limits)

    def readings(self, dv: np.ndarray, windings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        vm_pu, percent = super().readings(dv, windings)
        rated = np.flatnonzero(self.winding_ends != NOWHERE)
        percent[:, self.winding_ends[rated]] = np.sqrt(windings[:, rated])
        return vm_pu, percent


def _tap_cubics(solved: Net, changers: list[Changer], branches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each tap's first position, and the `cubics` of these branches' from ends and then of their to ends.

    pandapower gives the admittances at each position, whatever the tap changer's type. Between two, where a tap can
    stand there, a cubic through four of its values is right to 1e-7.
    """
    stepless = np.array([changer.is_stepless for changer in changers], bool)
    firsts = np.floor([changer.lowest for changer in changers]) - stepless
    lasts = np.ceil([changer.highest for changer in changers]) + stepless
    if not len(branches):
        return firsts, np.zeros((0, 0, 2, 4), complex)
    taps = [(changer.table, changer.index) for changer in changers]
    ways = _THIRDS if stepless.any() else _THIRDS[:1]
    samples = [
        [admittances_at(solved, taps, np.minimum(firsts + step + way * stepless, lasts), branches) for way in ways]
        for step in range(int((lasts - firsts).max()) + 1)
    ]
    if not np.isfinite(samples).all():
        raise InputError("a transformer has no impedance or ratio at some position that its tap can reach")
    # From step, way, end, own or mutual, and branch.
    values = np.transpose(samples, (2, 4, 0, 3, 1)).reshape(2 * len(branches), len(samples), 2, len(ways))
    return firsts, values @ (_TO_CUBIC.T if stepless.any() else np.eye(1, 4))
