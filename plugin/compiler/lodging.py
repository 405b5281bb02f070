"""Named tuples of arrays that compiled code reaches by one address.

numba passes a tuple by value, word for word. For a large one that takes long to compile, and is slow to run.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model

from pandahybrid.compiler.cache import compile_cached, engine_digest

_WORDS = 2048


class Lodged(NamedTuple):
    words: np.ndarray
    value: Any  # keeps its arrays alive

    @property
    def address(self) -> int:
        return self.words.ctypes.data


class ReferenceType(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"{target.instance_class.__name__}At")

    @property
    def key(self) -> Any:
        return self.target

    def field_type(self, name: str) -> Any:
        field = self.target[self.target.fields.index(name)]
        return ReferenceType(field) if isinstance(field, types.BaseNamedTuple) else field


@register_model(ReferenceType)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: ReferenceType) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@infer_getattr
class _FieldsAt(AttributeTemplate):
    key = ReferenceType

    def generic_resolve(self, reference: ReferenceType, name: str) -> Any:
        return reference.field_type(name) if name in reference.target.fields else None


@lower_getattr_generic(ReferenceType)
def _get_field(context: Any, builder: Any, reference: ReferenceType, pointer: Any, name: str) -> Any:
    positions = (context.get_constant(types.int32, number) for number in (0, reference.target.fields.index(name)))
    field = builder.gep(pointer, list(positions), inbounds=True)
    return field if isinstance(reference.field_type(name), ReferenceType) else builder.load(field)


def reference_at(target: Any) -> Any:
    """A compiled function from an address to the tuple of this numba type that lodges there."""

    @intrinsic
    def at(typing_context: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

        return ReferenceType(target)(address), emit

    return at


@intrinsic
def reference_to(typing_context: Any, value: Any) -> Any:
    """For as long as the calling function runs. None stays None."""
    if value == types.none:
        return value(value), lambda context, builder, signature, args: args[0]
    return ReferenceType(value)(value), lambda context, builder, _, args: cgutils.alloca_once_value(builder, args[0])


@intrinsic
def _put(typing_context: Any, words: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        assert context.get_abi_sizeof(args[1].type) <= 8 * _WORDS
        first = context.make_array(words)(context, builder, args[0]).data
        builder.store(args[1], builder.bitcast(first, args[1].type.as_pointer()), align=8)

    return types.none(words, value), emit


@cache
def _compiled_put() -> Callable[..., None]:
    def put(words: np.ndarray, value: Any) -> None:
        _put(words, value)

    return compile_cached(put, engine_digest())


def lodge(value: Any) -> Lodged:
    words = np.zeros(_WORDS, np.int64)
    _compiled_put()(words, value)
    return Lodged(words, value)
