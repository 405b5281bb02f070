"""Turn a traced step into machine code: the time loop of one kind of one-bus system.

It is straight-line vector code, which LLVM compiles in a few hundredths of a second, so nothing is cached on disk.
"""

import ctypes
import logging
import threading
from collections.abc import Sequence
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba.core import cgutils

from pandahybrid.compiler.layout import LANES, REGISTERS
from pandahybrid.compiler.packing import Packed
from pandahybrid.compiler.symbols import Node
from pandahybrid.compiler.tracing import Trace, Untraceable, nodes_under, trace_step
from pandahybrid.compiler.vectors import splat, vector_operation
from pandahybrid.engine.rules import Rule

_PASSES = REGISTERS // 2  # over a batch in each step, with two registers side by side in each
_WIDTH = LANES // _PASSES
_DOUBLE, _INT = ir.DoubleType(), ir.IntType(64)
_VECTOR, _BITS = ir.VectorType(_DOUBLE, _WIDTH), ir.VectorType(ir.IntType(1), _WIDTH)
_MOST_LOOPS = 200

_loops: dict[object, "FusedLoop | str"] = {}
_lock = threading.Lock()
_log = logging.getLogger("pandahybrid.compiler")


class FusedLoop:
    def __init__(self, trace: Trace) -> None:
        self.carried = np.array(list(trace.carried), int)
        features = llvm.get_host_cpu_features().flatten()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(llvm.get_host_cpu_name(), features, opt=3, jit=True)
        # A context of its own, since numba may be using the global one in another thread.
        self._context = llvm.create_context()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(_module(trace)), self._context), machine)
        self._engine.finalize_object()
        self._run = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)(self._engine.get_function_address("run"))

    def advance(self, memory: np.ndarray, batches: np.ndarray, inputs: np.ndarray) -> bool:
        """Run these batches over all rows of `inputs`. False if a rule gave NaN, or would raise."""
        # One call for all, so that threads do not queue for the interpreter between batches.
        addresses = memory.ctypes.data + memory.strides[0] * batches.astype(np.int64)
        return bool(self._run(addresses.ctypes.data, len(batches), inputs.ctypes.data, *inputs.shape))

    def __del__(self) -> None:
        self.__dict__.pop("_engine", None)  # before its context


def fused_loop(packed: Packed, rules: Sequence[Rule], signed: bytes) -> FusedLoop | str:
    """The loop for plants of this form, or why their step cannot be traced."""
    key = packed.form, signed, *(rule.digest for rule in rules)
    with _lock:
        if key not in _loops:
            if len(_loops) >= _MOST_LOOPS:
                del _loops[next(iter(_loops))]
            try:
                _loops[key] = FusedLoop(trace_step(packed, rules, signed))
            except Untraceable as reason:
                _log.info("This system runs in the general loop, since it cannot be traced. %s", reason)
                _loops[key] = str(reason)
        return _loops[key]


def _module(trace: Trace) -> ir.Module:
    """`run(addresses, batches, inputs, steps, columns)`, which returns whether the rules always gave numbers."""
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(_INT, [_INT] * 5), "run")
    builder = ir.IRBuilder(function.append_basic_block())
    addresses, batches, inputs, steps, columns = function.args
    addresses, inputs = builder.inttoptr(addresses, _INT.as_pointer()), builder.inttoptr(inputs, _DOUBLE.as_pointer())
    with cgutils.for_range(builder, batches) as batch:
        first = builder.inttoptr(builder.load(builder.gep(addresses, [batch.index])), _DOUBLE.as_pointer())
        _time_loop(builder, trace, first, inputs, steps, columns)
    builder.ret(_INT(1))
    return module


def _time_loop(builder: ir.IRBuilder, trace: Trace, batch: Any, inputs: Any, steps: Any, columns: Any) -> None:
    # A step depends on the last, so the batch's other designs come in between to fill the wait.
    with cgutils.for_range(builder, steps) as step, cgutils.for_range(builder, _INT(_PASSES)) as part:
        memory = builder.gep(batch, [builder.mul(part.index, _INT(_WIDTH))])
        emitter = _Emitter(builder, memory, builder.gep(inputs, [builder.mul(step.index, columns)]))
        for node in nodes_under([trace.answered, *trace.carried.values()]):
            emitter.emit(node)
        for slot, value in trace.carried.items():
            builder.store(emitter.value(value), emitter.slot(slot), align=8)
        answered = builder.bitcast(emitter.value(trace.answered), ir.IntType(_WIDTH))
        with builder.if_then(builder.icmp_unsigned("!=", answered, answered.type(-1)), likely=False):
            builder.ret(_INT(0))


class _Emitter:
    def __init__(self, builder: ir.IRBuilder, memory: Any, now: Any) -> None:
        self._builder, self._memory, self._now = builder, memory, now
        self._values: dict[int, Any] = {}

    def slot(self, slot: int) -> Any:
        return self._builder.bitcast(self._builder.gep(self._memory, [_INT(slot * LANES)]), _VECTOR.as_pointer())

    def value(self, operand: Any) -> Any:
        if isinstance(operand, Node):
            return self._values[id(operand)]
        return _BITS([int(operand)] * _WIDTH) if isinstance(operand, bool) else _VECTOR([float(operand)] * _WIDTH)

    def emit(self, node: Node) -> None:
        self._values[id(node)] = self._instruction(node.operation, node.operands)

    def _instruction(self, operation: str, operands: tuple[Any, ...]) -> Any:
        builder = self._builder
        if operation == "slot":
            return builder.load(self.slot(operands[0]), align=8)
        if operation == "input":
            return splat(builder, _VECTOR, builder.load(builder.gep(self._now, [_INT(operands[0])])))
        return vector_operation(builder, operation, *map(self.value, operands))
