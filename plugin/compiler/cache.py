"""numba's disk cache, keyed by what the code really depends on.

numba notices a change only in the file that defines a cached function. Here a digest of all the
sources goes into the function's name, so each version has cache files of its own.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba

from pandahybrid import engine
from pandahybrid.compiler.lanes import JIT_OPTIONS
from pandahybrid.compiler.layout import LANES
from pandahybrid.digests import digest_of


@cache
def engine_digest() -> str:
    folders = Path(engine.__file__).parent, Path(__file__).parent
    return digest_of(LANES, *(path.read_bytes() for folder in folders for path in sorted(folder.glob("*.py"))))


@cache
def digest_with(package: ModuleType) -> str:
    """For a part of the engine that is compiled apart."""
    folder = Path(str(package.__file__)).parent
    return digest_of(engine_digest(), *(path.read_bytes() for path in sorted(folder.glob("*.py"))))


def compile_cached(function: Callable[..., Any], digest: str | None, signature: Any = None) -> Any:
    """Compile `function`: as a C function if it has a `signature`, and past the cache if no `digest`."""
    if digest:
        function.__qualname__ = f"{function.__name__}_{digest}"

    def build(cached: bool) -> Any:
        if signature is not None:
            return numba.cfunc(signature, cache=cached, error_model="numpy")(function)
        return numba.njit(cache=cached, nogil=True, **JIT_OPTIONS)(function)

    try:
        return build(digest is not None)
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
        return build(False)  # neither the install nor the user's cache folder can be written
