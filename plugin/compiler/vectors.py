"""The LLVM instructions for each operation on vectors of designs."""

import math
from typing import Any

from llvmlite import ir
from numba.core import cgutils

ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_PLAIN = {"neg": ir.IRBuilder.fneg, "and": ir.IRBuilder.and_, "or": ir.IRBuilder.or_, "select": ir.IRBuilder.select}


def splat(builder: Any, vector_type: Any, value: Any) -> Any:
    """`value` in every lane."""
    index = ir.IntType(32)
    first = builder.insert_element(vector_type(ir.Undefined), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, vector_type.count)(None))


def vector_operation(builder: Any, operation: str, *operands: Any) -> Any:
    if operation in ARITHMETIC:  # `contract` allows fused multiply-adds, and nothing else
        return getattr(builder, ARITHMETIC[operation])(*operands, flags=("contract",))
    if operation in _PLAIN:
        return _PLAIN[operation](builder, *operands)
    if operation in ("min", "max"):  # in the form that becomes one instruction
        first, second = operands
        return builder.select(builder.fcmp_ordered("<" if operation == "min" else ">", second, first), second, first)
    if operation in ("exp", "log"):
        return (_exp if operation == "exp" else _log)(builder, *operands)
    if operation in ("ceil", "fabs", "sqrt"):
        vector = operands[0].type
        name = f"llvm.{operation}.v{vector.count}f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector]), name), operands
        )
    return (builder.fcmp_unordered if operation == "!=" else builder.fcmp_ordered)(operation, *operands)


# LLVM would call the C library once for each lane. These are right to about 1e-13.


def _constant(like: Any, value: float) -> Any:
    return like.type([like.type.element(value)] * like.type.count)


def _polynomial(builder: Any, coefficients: list[float], x: Any) -> Any:
    """With the lowest power first."""
    value = _constant(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value = vector_operation(builder, "add", vector_operation(builder, "mul", value, x), _constant(x, coefficient))
    return value


def _exp(builder: Any, x: Any) -> Any:
    """As 2ⁿ times the series of what is left. Below −700 it stays at that value."""
    x = vector_operation(builder, "min", vector_operation(builder, "max", x, _constant(x, -700.0)), _constant(x, 700.0))
    shift = _constant(x, 1.5 * 2.0**52 + 1023)  # adding it leaves n, with the exponent's bias, in the lowest bits
    shifted = builder.fadd(builder.fmul(x, _constant(x, 1 / math.log(2))), shift)
    rest = builder.fsub(x, builder.fmul(builder.fsub(shifted, shift), _constant(x, math.log(2))))
    bits = builder.bitcast(shifted, ir.VectorType(ir.IntType(64), x.type.count))
    power = builder.bitcast(builder.shl(bits, _constant(bits, 52)), x.type)
    return builder.fmul(power, _polynomial(builder, [1 / math.factorial(n) for n in range(11)], rest))


def _log(builder: Any, x: Any) -> Any:
    """Of a positive number: its exponent, and the series of artanh for a mantissa between √½ and √2."""
    bits = builder.bitcast(x, ir.VectorType(ir.IntType(64), x.type.count))
    biased = builder.lshr(
        builder.add(bits, _constant(bits, 0x3FF0000000000000 - 0x3FE6A09E667F3BCD)), _constant(bits, 52)
    )
    power_bits = builder.shl(builder.sub(biased, _constant(bits, 1023)), _constant(bits, 52))
    mantissa, one = builder.bitcast(builder.sub(bits, power_bits), x.type), _constant(x, 1.0)
    as_float = builder.bitcast(builder.or_(biased, _constant(bits, 0x4330000000000000)), x.type)
    exponent = builder.fsub(as_float, _constant(x, 2.0**52 + 1023))
    ratio = builder.fdiv(builder.fsub(mantissa, one), builder.fadd(mantissa, one))
    series = _polynomial(builder, [2 / (2 * n + 1) for n in range(8)], builder.fmul(ratio, ratio))
    return builder.fadd(builder.fmul(exponent, _constant(x, math.log(2))), builder.fmul(ratio, series))
