"""Make compiled rules fail wherever Python would, so that Python can then say why.

numba's own options cover indexes and divisions. It would still read a variable that was never set as 0, and go on with
the NaN of a root or a logarithm, which a later `max` may swallow.
"""

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

from numba import types
from numba.core import analysis, ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions, get_definition, guard
from numba.core.untyped_passes import IRProcessing
from numba.extending import overload, register_jitable

_NAMES = "acos acosh asin atanh cos cosh exp expm1 gamma lgamma log log10 log1p log2 pow sin sinh sqrt tan"
_WITH_A_DOMAIN = [getattr(math, name) for name in _NAMES.split()]


@register_jitable(forceinline=True)
def _check_set(is_set: bool) -> None:
    if not is_set:
        raise UnboundLocalError


def _check_finite(value: Any) -> None: ...


@overload(_check_finite, strict=False, jit_options={"forceinline": True})
def _compiled_check_finite(value: Any) -> Callable[..., None]:
    def check(value: float) -> None:
        if not math.isfinite(value):
            raise ValueError

    return check if isinstance(value, types.Float) else lambda value: None


def _check_exponent(base: Any, exponent: Any) -> None: ...


@overload(_check_exponent, strict=False, jit_options={"forceinline": True})
def _compiled_check_exponent(base: Any, exponent: Any) -> Callable[..., None]:
    def check(base: int, exponent: int) -> None:
        if exponent < 0:  # numba would round the power to a whole number
            raise ValueError

    return (
        check
        if isinstance(base, types.Integer) and isinstance(exponent, types.Integer)
        else lambda base, exponent: None
    )


def _constant(function_ir: Any, variable: Any) -> Any:
    found = guard(get_definition, function_ir, variable)
    if isinstance(found, ir.Expr) and found.op == "getattr":
        return getattr(_constant(function_ir, found.value), found.attr, None)
    return found.value if isinstance(found, ir.Global | ir.FreeVar) else None


def _power_of(function_ir: Any, value: Any) -> list[Any]:
    """The base and the exponent, if it is a power."""
    if (
        isinstance(value, ir.Expr)
        and value.op in ("binop", "inplace_binop")
        and value.fn in (operator.pow, operator.ipow)
    ):
        return [value.lhs, value.rhs]
    return list(value.args[:2]) if _calls(function_ir, value, [pow]) else []


def _calls(function_ir: Any, value: Any, functions: list[Any]) -> bool:
    is_call = isinstance(value, ir.Expr) and value.op == "call"
    return is_call and any(_constant(function_ir, value.func) is function for function in functions)


def _maybe_unset(blocks: dict[int, Any]) -> set[str]:
    """The variables that are read on some way from the entry on which they were not set."""
    used, assigned = analysis.compute_use_defs(blocks)
    needed, graph, size = {label: set(used[label]) for label in blocks}, analysis.compute_cfg_from_blocks(blocks), -1
    while size != (size := sum(map(len, needed.values()))):
        for label in blocks:
            for following, _ in graph.successors(label):
                needed[label] |= needed[following] - assigned[label]
    return needed[min(blocks)]


def _call(block: Any, check: Callable[..., None], *arguments: Any) -> Iterator[Any]:
    callee, result = (block.scope.make_temp(block.loc) for _ in range(2))
    yield ir.Assign(ir.Global(check.__name__, check, block.loc), callee, block.loc)
    yield ir.Assign(ir.Expr.call(callee, list(arguments), (), block.loc), result, block.loc)


@register_pass(mutates_CFG=False, analysis_only=False)
class _AddChecks(FunctionPass):
    _name = "pandahybrid_checks"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        function_ir, blocks = state.func_ir, state.func_ir.blocks
        first = blocks[min(blocks)]
        unset = (name for name in _maybe_unset(blocks) if not name.startswith("$"))
        flags = {name: first.scope.make_temp(first.loc) for name in sorted(unset)}
        for block in blocks.values():
            body = [ir.Assign(ir.Const(False, f.loc), f, f.loc) for f in flags.values()] if block is first else []
            for statement in block.body:
                target = statement.target if isinstance(statement, ir.Assign) else None
                for variable in statement.list_vars():
                    if variable.name in flags and (variable is not target or _reads_target(statement)):
                        body += _call(block, _check_set, flags[variable.name])
                if power := target is not None and _power_of(function_ir, statement.value):
                    body += _call(block, _check_exponent, *power)
                body.append(statement)
                if target is not None and target.name in flags:
                    body.append(ir.Assign(ir.Const(True, target.loc), flags[target.name], target.loc))
                if target is not None and (power or _calls(function_ir, statement.value, _WITH_A_DOMAIN)):
                    body += _call(block, _check_finite, target)
            block.body = body
        function_ir._definitions = build_definitions(blocks)
        return True


def _reads_target(assignment: Any) -> bool:
    value = assignment.value
    return assignment.target in (value.list_vars() if isinstance(value, ir.Expr) else [value])


class _Checking(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_AddChecks, IRProcessing)
        passes.finalize()
        return [passes]


AS_PYTHON_WOULD: dict[str, Any] = {"boundscheck": True, "error_model": "python", "pipeline_class": _Checking}
