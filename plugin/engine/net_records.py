"""What the engine keeps, for each design, of a net that acts or whose limits are kept."""

from pandahybrid.engine.language import Record


class Tap(Record):
    column: int  # that sets it
    position: float
    last_position: float


class TapLaw(Record):
    """What a controller wants of one tap."""

    tap: int
    low_pu: float  # for a continuous one, the band within which it rests
    high_pu: float
    set_pu: float
    steps_per_pu: float  # by which it moves when the voltage is too high; its sign is a discrete one's move
    min_position: float
    max_position: float


class TapControl(Record):
    is_continuous: bool
    first_law: int
    last_law: int  # and one


class TapLevel(Record):
    """Controllers that settle together, before those of the next level begin."""

    controls: list[TapControl]


class Winding(Record):
    """One end of a branch whose admittances follow a tap."""

    own_re: float
    own_im: float
    mutual_re: float
    mutual_im: float
    loading_squared: float


class Regulator(Record):
    """The generators that hold one bus's voltage."""

    holds: float  # 0 at a limit of their kvar
    q_mvar: float


class Submatrix(Record):
    """[[a, b], [c, d]]: the change of a current from that of a voltage, each as real and imaginary part."""

    a: float
    b: float
    c: float
    d: float


class BusRow(Record):
    """What Newton's method keeps of a bus."""

    vm_pu: float
    per_vm: float
    mw_per_pu: float  # of its inverters
    mvar_per_pu: float
    inverse: Submatrix  # of its pivot


class Lever(Record):
    """A unit as limit keeping sees it. All its power counts as given to the net."""

    is_fixed: bool  # it takes no part
    shifts_kvar: bool  # it is no unit's: its MW are the Mvar that an island's machines take over from its inverters

    ruled_mw: float  # the rule's answer
    start_mw: float  # from which corrections count: that, unless a battery makes room or a machine is switched
    low_mw: float
    high_mw: float
    least_mw: float  # of a machine that runs
    mvar_per_mw: float
    ruled_mvar: float
    mvar_per_shift: float
    mw: float

    available_mw: float  # of a source, with the rule's answer
    made_mw: float  # by a machine whose power nothing could absorb
    ruled_on: float
    stays_on: float
    room_mwh: float  # that a battery keeps free
    reserve_mwh: float  # and that it keeps stored
