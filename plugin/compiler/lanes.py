"""Teach numba to run scalar-looking code on many designs at once.

In compiled code, a float field of a `Record` is one LLVM vector with a lane for each design, and
arithmetic, comparisons, `min`, `max`, `abs` and `sqrt` act on all lanes. So the engine is vectorised
by construction, whatever its loops over units look like, and the same source runs on plain floats.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl, lower_cast
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload,
    register_jitable,
    register_model,
)
from numba.np.arrayobj import populate_array

from pandahybrid.compiler.fragments import AsFragment
from pandahybrid.compiler.layout import LANES, Cell, layout_of, member_type
from pandahybrid.compiler.vectors import splat, vector_operation
from pandahybrid.engine import asking, pipes, step  # noqa: F401 (importing them declares every kernel)
from pandahybrid.engine.foresight import planning  # noqa: F401
from pandahybrid.engine.keeping import own_flow  # noqa: F401
from pandahybrid.engine.language import (
    KERNELS,
    Link,
    Record,
    anywhere,
    in_common,
    in_lane,
    is_spread,
    leading,
    round_up,
    trailing,
    where,
)
from pandahybrid.engine.state import Plant
from pandahybrid.engine.water import solving  # noqa: F401
from pandahybrid.engine.water_state import Water

# No reference counting, and no checks for division by zero: neither has a place in the time loop.
JIT_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}

for _kernel, _is_inlined in KERNELS.items():
    register_jitable(no_cfunc_wrapper=True, forceinline=_is_inlined, pipeline_class=AsFragment, **JIT_OPTIONS)(_kernel)

_DOUBLE, _INT = ir.DoubleType(), ir.IntType(64)
_POINTER = _DOUBLE.as_pointer()
_VECTOR, _BITS = ir.VectorType(_DOUBLE, LANES), ir.VectorType(ir.IntType(1), LANES)


class _Broadcasting(types.Type):
    """A vector type that a scalar turns into wherever the two meet."""

    scalars: tuple[type, ...]

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, self.scalars) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, self.scalars) else None


class LanesType(_Broadcasting):
    scalars = (types.Float, types.Integer)


class MaskType(_Broadcasting):
    scalars = (types.Boolean,)


class RecordType(types.Type):
    """A pointer to a packed record: to all its lanes, or to `one_lane`, whose fields are floats."""

    def __init__(self, cls: type[Record], one_lane: bool = False) -> None:
        self.cls, self.one_lane = cls, one_lane
        super().__init__(f"{cls.__name__}{'Lane' if one_lane else 'Lanes'}")

    def field_type(self, name: str) -> Any:
        hint = self.cls.types[name]
        if member := member_type(hint):
            return ListType(RecordType(member, self.one_lane))
        if hint is Link or name in self.cls.groups:
            return RecordType(Cell if hint is Link else hint, self.one_lane)
        return {float: types.float64 if self.one_lane else lanes, int: types.int64, bool: types.boolean}[hint]


class ListType(types.IterableType):
    def __init__(self, member: RecordType) -> None:
        self.member = member
        super().__init__(f"List[{member}]")

    @property
    def iterator_type(self) -> Any:
        return IteratorType(self.member)


class IteratorType(types.SimpleIteratorType):
    def __init__(self, member: RecordType) -> None:
        super().__init__(f"Iterator[{member}]", member)


class RowType(types.Type):
    """Numbers that all lanes share, or that are spread: then each is followed by those of the other lanes."""


lanes, mask, row = LanesType("lanes"), MaskType("mask"), RowType("row")


def _primitive(numba_type: type, llvm_type: Any) -> None:
    @register_model(numba_type)
    class Model(models.PrimitiveModel):
        def __init__(self, manager: Any, instance: Any) -> None:
            super().__init__(manager, instance, llvm_type)


_primitive(LanesType, _VECTOR)
_primitive(MaskType, _BITS)
_primitive(RecordType, _POINTER)
_primitive(RowType, ir.LiteralStructType([_POINTER, ir.IntType(1)]))
_primitive(ListType, ir.LiteralStructType([_POINTER, _INT]))  # first member, count
_primitive(IteratorType, ir.LiteralStructType([_POINTER, _INT]).as_pointer())  # next member, how many left


# Arithmetic


@lower_cast(types.Float, LanesType)
@lower_cast(types.Integer, LanesType)
def _number_to_lanes(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return splat(builder, _VECTOR, context.cast(builder, value, source, types.float64))


@lower_cast(types.Boolean, MaskType)
def _bool_to_mask(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return splat(builder, _BITS, context.cast(builder, value, source, types.boolean))


def _define(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """Give `function` this signature. A vector one is for calls with a vector among their arguments alone."""

    def has_vector(types_: Any) -> bool:
        return any(isinstance(type_, _Broadcasting) for type_ in types_)

    class Template(AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            alike = len(args) == len(signature.args) and has_vector(args) == has_vector(signature.args)
            if alike and all(map(self.context.can_convert, args, signature.args)):
                return signature

    infer_global(function)(Template)
    lower_builtin(function, *signature.args)(lambda context, builder, _, args: emit(builder, *args))


def _operation(name: str) -> Callable[..., Any]:
    return lambda builder, *operands: vector_operation(builder, name, *operands)


def _any_lane(builder: Any, bits: Any) -> Any:
    return builder.icmp_unsigned("!=", builder.bitcast(bits, ir.IntType(LANES)), ir.IntType(LANES)(0))


for _python, _name in {"add": "add", "sub": "sub", "mul": "mul", "truediv": "div"}.items():
    for _function in (getattr(operator, _python), getattr(operator, f"i{_python}")):
        _define(_function, lanes(lanes, lanes), _operation(_name))
for _python, _name in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define(getattr(operator, _python), mask(lanes, lanes), _operation(_name))
_define(min, lanes(lanes, lanes), _operation("min"))
_define(max, lanes(lanes, lanes), _operation("max"))
_define(abs, lanes(lanes), _operation("fabs"))
_define(round_up, lanes(lanes), _operation("ceil"))
for _function in (math.sqrt, math.exp, math.log):
    _define(_function, lanes(lanes), _operation(_function.__name__))
_define(operator.neg, lanes(lanes), _operation("neg"))
_define(operator.and_, mask(mask, mask), _operation("and"))
_define(operator.or_, mask(mask, mask), _operation("or"))
_define(where, lanes(mask, lanes, lanes), _operation("select"))
_define(anywhere, types.boolean(mask), _any_lane)
# Type inference meets a sum as the scalar it starts as, before it learns that it becomes a vector.
_define(where, types.float64(types.boolean, types.float64, types.float64), _operation("select"))
_define(anywhere, types.boolean(types.boolean), lambda builder, flag: flag)


# Records and lists of them


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        return record.field_type(name) if name in record.cls.types else None


def _address(builder: Any, record: RecordType, pointer: Any, name: str, llvm_type: Any) -> Any:
    slot = builder.gep(pointer, [_INT(layout_of(record.cls).slots[name] * LANES)], inbounds=True)
    return builder.bitcast(slot, llvm_type.as_pointer())


@lower_getattr_generic(RecordType)
def _get_field(context: Any, builder: Any, record: RecordType, pointer: Any, name: str) -> Any:
    field = record.field_type(name)
    if record.cls.types[name] is float:
        return builder.load(_address(builder, record, pointer, name, context.get_value_type(field)), align=8)
    if name in record.cls.groups:
        return _address(builder, record, pointer, name, _DOUBLE)
    whole = _address(builder, record, pointer, name, _INT)
    if isinstance(field, RecordType):  # a link
        return builder.gep(pointer, [builder.load(whole)], inbounds=True)
    if isinstance(field, ListType):
        first = builder.gep(pointer, [builder.load(whole)], inbounds=True)
        return cgutils.make_anonymous_struct(builder, [first, builder.load(builder.gep(whole, [_INT(1)]))])
    return context.cast(builder, builder.load(whole), types.int64, field)


@lower_setattr_generic(RecordType)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    record, given = signature.args
    field = record.field_type(name)
    value = context.cast(builder, args[1], given, field)
    builder.store(value, _address(builder, record, args[0], name, value.type), align=8)


def _member(builder: Any, member: RecordType, first: Any, position: Any) -> Any:
    return builder.gep(first, [builder.mul(position, _INT(layout_of(member.cls).size * LANES))], inbounds=True)


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if isinstance(args[0], ListType) and isinstance(args[1], types.Integer):
            return args[0].member(args[0], types.int64)


@infer_global(len)
class _Len(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if isinstance(args[0], ListType):
            return types.int64(args[0])


@lower_builtin(operator.getitem, ListType, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _member(builder, signature.return_type, builder.extract_value(args[0], 0), args[1])


@lower_builtin(len, ListType)
def _length(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.extract_value(args[0], 1)


@lower_builtin("getiter", ListType)
def _iterate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return cgutils.alloca_once_value(builder, args[0])


@lower_builtin("iternext", IteratorType)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    current, left = cgutils.unpack_tuple(builder, builder.load(args[0]), 2)
    result.set_valid(builder.icmp_signed(">", left, _INT(0)))
    result.yield_(current)
    following = _member(builder, signature.args[0].yield_type, current, _INT(1))
    builder.store(cgutils.make_anonymous_struct(builder, [following, builder.sub(left, _INT(1))]), args[0])


def record_at(cls: type[Record]) -> Any:
    """A compiled function from an address to the packed record that lies there."""

    @intrinsic
    def at(typing_context: Any, address: Any) -> Any:
        return RecordType(cls)(address), lambda context, builder, _, args: builder.inttoptr(args[0], _POINTER)

    return at


@infer_global(in_lane)
class _InLane(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        return RecordType(args[0].cls, one_lane=True)(args[0], types.int64)


@lower_builtin(in_lane, RecordType, types.Integer)
def _in_lane(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(args[0], [args[1]], inbounds=True)


def _sublist(function: Callable[..., Any]) -> None:
    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            return args[0](args[0], types.int64)

    @lower_builtin(function, ListType, types.Integer)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, length = cgutils.unpack_tuple(builder, args[0], 2)
        rest = builder.sub(length, args[1])
        later = _member(builder, signature.args[0].member, first, rest)
        return cgutils.make_anonymous_struct(builder, [first, rest] if function is leading else [later, args[1]])


_sublist(leading)
_sublist(trailing)


# Inputs


@intrinsic
def row_at(typing_context: Any, address: Any, is_spread: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, [builder.inttoptr(args[0], _POINTER), args[1]])

    return row(address, types.boolean), emit


@infer_global(operator.getitem)
class _GetInput(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if args[0] == row and isinstance(args[1], types.Integer):
            return lanes(row, types.int64)


@lower_builtin(operator.getitem, RowType, types.Integer)
def _get_input(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    first, is_spread = cgutils.unpack_tuple(builder, args[0], 2)
    value = cgutils.alloca_once(builder, _VECTOR)
    with builder.if_else(is_spread, likely=False) as (spread, shared):
        with spread:
            own = builder.gep(first, [builder.mul(args[1], _INT(LANES))], inbounds=True)
            builder.store(builder.load(builder.bitcast(own, _VECTOR.as_pointer()), align=8), value)
        with shared:
            builder.store(splat(builder, _VECTOR, builder.load(builder.gep(first, [args[1]], inbounds=True))), value)
    return builder.load(value)


def _set_input(builder: Any, spread: Any, column: Any, value: Any) -> None:
    own = builder.gep(builder.extract_value(spread, 0), [builder.mul(column, _INT(LANES))], inbounds=True)
    builder.store(value, builder.bitcast(own, _VECTOR.as_pointer()), align=8)


_define(operator.setitem, types.none(row, types.int64, lanes), _set_input)


def _first_lane(builder: Any, inputs: Any, column: Any) -> Any:
    first, is_spread = cgutils.unpack_tuple(builder, inputs, 2)
    return builder.load(builder.gep(first, [builder.mul(column, builder.select(is_spread, _INT(LANES), _INT(1)))]))


_define(in_common, types.float64(row, types.int64), _first_lane)
_define(is_spread, types.boolean(row), lambda builder, inputs: builder.extract_value(inputs, 1))


@intrinsic
def array_at(typing_context: Any, address: Any, shape: Any) -> Any:
    """Of floats, and only to be read."""
    result = types.Array(types.float64, len(shape), "C", readonly=True)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        extents, strides = cgutils.unpack_tuple(builder, args[1]), [_INT(8)]
        for extent in extents[:0:-1]:
            strides.insert(0, builder.mul(strides[0], extent))
        array = context.make_array(result)(context, builder)
        populate_array(array, builder.inttoptr(args[0], _POINTER), extents, strides, _INT(8), None)
        return array._getvalue()

    return result(types.int64, shape), emit


# Calls by address


def _call(builder: Any, address: Any, plant: Any, *arguments: Any) -> Any:
    function = builder.inttoptr(address, ir.FunctionType(_INT, [_INT] * (1 + len(arguments))).as_pointer())
    return builder.call(function, [builder.ptrtoint(plant, _INT), *arguments])


@intrinsic
def _call_rule(typing_context: Any, address: Any, plant: Any, arrays: Any) -> Any:
    return types.int64(address, plant, arrays), lambda _, builder, __, args: _call(
        builder, *args[:2], _INT(LANES), args[2]
    )


@overload(step.consult, strict=False, jit_options=JIT_OPTIONS | {"pipeline_class": AsFragment})
def _consult(rules: Any, number: Any, plant: Any) -> Callable[..., bool]:
    def consult(rules: Any, number: int, plant: Plant) -> bool:
        """As a `RuleTable` has them."""
        if rules[number, 0] and _call_rule(rules[number, 0], plant, rules[number, 2]):
            return True
        return _call_rule(rules[number, 1], plant, rules[number, 2]) != 0

    return consult


_define(step.consult_aide, types.int64(types.int64, RecordType(Plant), types.int64), _call)
_define(pipes.consult_pipes, types.int64(types.int64, RecordType(Water), types.int64), _call)
