"""numba's disk cache, keyed by what the code really depends on.

numba notices a change only in the file that defines a cached function. Here a digest of all the
sources goes into the function's name, so each version has cache files of its own.
"""

import gc
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from pandahybrid import engine
from pandahybrid.compiler.fragments import AsOutermost
from pandahybrid.compiler.lanes import JIT_OPTIONS
from pandahybrid.compiler.layout import LANES
from pandahybrid.digests import digest_of

MOST_VERSIONS = 64  # of one function on disk, such as that which asks a rule


@cache
def engine_digest() -> str:
    folders = Path(engine.__file__).parent, Path(__file__).parent
    return digest_of(LANES, *(path.read_bytes() for folder in folders for path in sorted(folder.glob("*.py"))))


@cache
def digest_with(package: ModuleType) -> str:
    """For a part of the engine that is compiled apart."""
    folder = Path(str(package.__file__)).parent
    return digest_of(engine_digest(), *(path.read_bytes() for path in sorted(folder.glob("*.py"))))


def _at_full_speed(compile_: Callable[..., Any], *arguments: Any) -> Any:
    """numba makes millions of objects that it keeps, and searching them for garbage takes a quarter of its time."""
    with global_compiler_lock:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return compile_(*arguments)
        finally:
            if was_enabled:
                gc.enable()


# Python maps and unmaps 16 kB whenever calls cross the end of its stack, which numba's deep ones do 100,000 times.
# For a frame of 1 MB it maps 2 MB, and all further frames fit in the rest.
_at_full_speed.__code__ = _at_full_speed.__code__.replace(co_stacksize=2**17)


def compile_cached(
    function: Callable[..., Any], digest: str | None, signature: Any = None, pipeline: type = AsOutermost
) -> Any:
    """Compile `function`: as a C function if it has a `signature`, and past the cache if no `digest`."""
    if digest:
        function.__qualname__ = f"{function.__name__}_{digest}"

    def build(cached: bool) -> Any:
        if signature is not None:
            return _at_full_speed(
                numba.cfunc(signature, cache=cached, pipeline_class=pipeline, error_model="numpy"), function
            )
        dispatcher = numba.njit(
            cache=cached, nogil=True, no_cfunc_wrapper=True, pipeline_class=pipeline, **JIT_OPTIONS
        )(function)
        if not numba.config.DISABLE_JIT:
            dispatcher.compile = partial(_at_full_speed, dispatcher.compile)
        return dispatcher

    try:
        compiled = build(digest is not None)
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
        return build(False)  # neither the install nor the user's cache folder can be written
    if folder := getattr(getattr(compiled, "_cache", None), "cache_path", None):
        _keep_newest(Path(folder), function.__name__, str(digest))
    return compiled


def _keep_newest(folder: Path, name: str, digest: str) -> None:
    """Delete the versions that have gone unused for longest. One that another process misses is compiled again."""
    with suppress(OSError):
        for path in folder.glob(f"*.{name}_{digest}-*.nbi"):
            path.touch()
        indexes = sorted(folder.glob(f"*.{name}_*.nbi"), key=lambda path: path.stat().st_mtime)
        for index in indexes[:-MOST_VERSIONS]:
            for path in (index, *folder.glob(f"{index.stem}.*.nbc")):
                path.unlink()
