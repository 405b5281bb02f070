"""Kernels that are compiled apart, so that nobody waits for a feature that their system lacks.

Compiled code calls each through a table, which is filled before a run that will need it, or else at its first call.
"""

import ctypes
import threading
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import Any, get_type_hints

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, register_jitable

from pandahybrid.compiler import lanes
from pandahybrid.compiler.cache import compile_cached, engine_digest
from pandahybrid.compiler.fragments import AsFragment
from pandahybrid.engine.inputs import Row
from pandahybrid.engine.language import APART, Record
from pandahybrid.engine.state import Plant
from pandahybrid.engine.step import Rules

_SYMBOL, _INT = "pandahybrid_parts", ir.IntType(64)
_PARTS = sorted(APART, key=lambda part: (part.__module__, part.__name__))
_TYPES = [
    (float, lanes.lanes),
    (bool, types.boolean),
    (Any, types.int64),
    (Row, lanes.row),
    (Rules, types.int64[:, ::1]),
]

_linked: dict[Callable[..., object], Any] = {}
_lock = threading.Lock()
_failures = threading.local()
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)


def _link_and_call(number: int, arguments: int) -> int:
    """Stands in the table until the part is there."""
    if getattr(_failures, "error", None) is None:
        try:
            return _ENTRY(_link(number))(arguments)
        except BaseException as error:  # it cannot pass through compiled code
            _failures.error = error
    return 0


_stubs = [_ENTRY(partial(_link_and_call, number)) for number in range(len(_PARTS))]
_table = np.array([ctypes.cast(stub, ctypes.c_void_p).value for stub in _stubs], np.int64)
llvm.add_symbol(_SYMBOL, _table.ctypes.data)


def _signature_of(part: Callable[..., object]) -> Any:
    *hints, result = get_type_hints(part).values()
    arguments = [
        lanes.RecordType(hint)
        if isinstance(hint, type) and issubclass(hint, Record)
        else next(numba_type for known, numba_type in _TYPES if known == hint)
        for hint in hints
    ]
    return {bool: types.boolean, type(None): types.none}[result](*arguments)


def _declare(number: int, part: Callable[..., object]) -> None:
    signature = _signature_of(part)

    @infer_global(part)
    class Template(AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            return signature if all(map(self.context.can_convert, args, signature.args)) else None

    @lower_builtin(part, *signature.args)
    def call(context: Any, builder: Any, _: Any, args: Any) -> Any:
        table = builder.module.globals.get(_SYMBOL) or ir.GlobalVariable(builder.module, _INT, _SYMBOL)
        function = builder.load(builder.gep(table, [_INT(number)]))
        arguments = cgutils.alloca_once_value(builder, context.make_tuple(builder, types.Tuple(signature.args), args))
        pointer = builder.inttoptr(function, ir.FunctionType(_INT, [_INT]).as_pointer())
        answer = builder.call(pointer, [builder.ptrtoint(arguments, _INT)])
        return (
            context.get_dummy_value() if signature.return_type == types.none else cgutils.is_not_null(builder, answer)
        )


for _number, _part in enumerate(_PARTS):
    _declare(_number, _part)

# Filled in by `_compiled`.
_kernel: Any
_arguments_at: Any


def _enter(address: int) -> int:
    return 1 if _kernel(*_arguments_at(address)) else 0  # noqa: F821


def _compiled(part: Any) -> Any:
    arguments = types.Tuple(_signature_of(part).args)

    @intrinsic
    def arguments_at(typing_context: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(builder.inttoptr(args[0], context.get_value_type(arguments).as_pointer()))

        return arguments(address), emit

    kernel = FunctionType(part.__code__, part.__globals__)
    register_jitable(no_cfunc_wrapper=True, forceinline=True, pipeline_class=AsFragment, **lanes.JIT_OPTIONS)(kernel)
    scope = globals() | {"_kernel": kernel, "_arguments_at": arguments_at}
    return compile_cached(
        FunctionType(_enter.__code__, scope, part.__name__), engine_digest(), types.int64(types.int64)
    )


def _link(number: int) -> int:
    with _lock:
        compiled = _linked.get(_PARTS[number]) or _compiled(_PARTS[number])
        _table[number], _linked[_PARTS[number]] = compiled.address, compiled
    return compiled.address


def link_parts(plant: Plant) -> None:
    """Compile, or load, those that this plant is expected to call."""
    for number, part in enumerate(_PARTS):
        if part not in _linked and APART[part](plant):
            _link(number)


def check_all_were_linked() -> None:
    """After a run in this thread, which is void if a part could not be compiled, as on an interrupt."""
    error, _failures.error = getattr(_failures, "error", None), None
    if error is not None:
        raise error
