"""A rule's answers in compiled code: tuples of floats, so that `0` in one branch and `0.5` in another unify."""

from collections import namedtuple
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from typing import Any

from numba import types
from numba.extending import overload, register_jitable

from pandahybrid.engine.asking import SIDES


def as_floats(memory: Any) -> Any:
    """In compiled code only."""


@overload(as_floats, strict=False, jit_options={"forceinline": True})
def _as_floats(memory: Any) -> Callable[..., Any]:
    if not isinstance(memory, types.BaseTuple):
        return lambda memory: float(memory)
    return made(f"lambda memory: ({''.join(f'float(memory[{n}]), ' for n in range(len(memory)))})")


def made(source: str, **scope: Any) -> Any:
    """numba imports a function's module to load it from the cache, so it is this one's."""
    return eval(source, {"__name__": __name__, "inf": float("inf"), **scope})


def _builder(answer: Any, memory: str, **scope: Any) -> Any:
    head = ", ".join(f"{field.name}={field.default}" for field in fields(answer))
    values = ", ".join(memory if field.name == "memory" else f"float({field.name})" for field in fields(answer))
    return made(f"lambda {head}: build({values})", build=globals()[f"_{answer.__name__}"], as_floats=as_floats, **scope)


def _teach(answer: Any) -> None:
    name = f"_{answer.__name__}"
    globals()[name] = namedtuple(name, [field.name for field in fields(answer)], module=__name__)
    build = _builder(answer, "as_floats(memory)")
    overload(answer, strict=False, jit_options={"forceinline": True})(lambda *args, **kwargs: build)


for _side in SIDES.values():
    _teach(_side.answer)


@cache
def with_memory_of(answer: Any, size: int) -> Any:
    """Stands in for an answer's class in a rule whose memory is a tuple, so that a branch may leave that out."""

    def filled(memory: Any) -> Any: ...

    @overload(filled, strict=False, jit_options={"forceinline": True})
    def _filled(memory: Any) -> Callable[..., Any]:
        zeros = (0.0,) * size

        def left_out(memory: float) -> tuple[float, ...]:
            if memory != 0:
                raise ValueError
            return zeros

        return (lambda memory: as_floats(memory)) if isinstance(memory, types.BaseTuple) else left_out

    return register_jitable(forceinline=True)(_builder(answer, "filled(memory)", filled=filled))
