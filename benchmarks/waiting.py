"""What a user waits for, here and in another install of pandahybrid, such as an earlier release.

    python benchmarks/waiting.py OTHER/bin/python            # about ten minutes; run nothing else meanwhile
    python benchmarks/waiting.py OTHER/bin/python one_year   # some parts only

The two take turns, and each one's best time counts. Their answers must agree to 1e-6.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import cases
import numpy as np
import pandapower.networks as pn
from cases import duration, size, times

import pandahybrid as ph
from pandahybrid.study import read_study

Call = Callable[[], float]


def one_year() -> Call:
    net = cases.equipped(pn.case33bw(), cases.year())
    return lambda: ph.simulate(net).res_bus_vm_pu.to_numpy().min()


def search() -> Call:
    net = cases.equipped(pn.case33bw(), cases.year(), islanded=True)
    return lambda: size(net, cases.pv_sizes(net, 256), network="all").designs.npc.mean()


def grey_wolf() -> Call:
    case = read_study("island-chp")["IV"]
    options = {"objective": case.search["objective"], "optimizer": "gwo", "population": 80, "iterations": 4000}
    return lambda: ph.size(case.net, case.variables, case.limits, progress=False, **options).kpis["annual_cost"]


def island_microgrid() -> Call:
    study = read_study("island-microgrid")
    each = [study[name] for name in ("setpoint-100", "setpoint-80", "no-kvar")]
    return lambda: sum(size(c.net, c.variables, None, limits=c.limits, network="all").kpis["npc"] for c in each)


def coupled_village() -> Call:
    def run() -> float:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "pandahybrid", "run", "coupled-village"]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            assert Path(folder, "results", "coupled-village", "report.html").exists()
        return 0.0  # the study itself differs between releases

    return run


class Work(NamedTuple):
    title: str
    prepare: Callable[[], Call]
    repeats: int
    is_cold: bool = False  # each time in a new process that has compiled nothing


WORKS = {
    "first": Work("The first simulation ever, of `case33bw`", one_year, 3, is_cold=True),
    "one_year": Work("One year of `case33bw` with PV and a battery", one_year, 30),
    "search": Work("256 designs of it as an island, on one thread", search, 12),
    "grey_wolf": Work("The grey wolf on `island-chp` IV, 80 × 4,000", grey_wolf, 3),
    "island_microgrid": Work("The 66,150 designs of `island-microgrid`, compiling too", island_microgrid, 1, True),
    "coupled_village": Work("`coupled-village`, from a new install to its report", coupled_village, 1, True),
}


def serve(work: Work) -> None:
    """For each line of input, do the work once and print its seconds and its answer."""
    warnings.simplefilter("ignore")
    call = work.prepare()
    for _ in sys.stdin:
        start = time.perf_counter()
        answer = call()
        print(time.perf_counter() - start, answer, flush=True)


def started(python: str, name: str, stack: ExitStack) -> subprocess.Popen:
    cache = {"NUMBA_CACHE_DIR": stack.enter_context(tempfile.TemporaryDirectory())} if WORKS[name].is_cold else {}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return stack.enter_context(subprocess.Popen([python, __file__, "--serve", name], env=os.environ | cache, **pipes))


def compare(name: str, pythons: list[str]) -> str:
    work, servers = WORKS[name], {}
    found = np.empty((work.repeats, len(pythons), 2))
    with ExitStack() as stack:
        for repeat, side in np.ndindex(found.shape[:2]):
            if work.is_cold or side not in servers:
                servers[side] = started(pythons[side], name, stack)
            print(file=servers[side].stdin, flush=True)
            found[repeat, side] = servers[side].stdout.readline().split()
    np.testing.assert_allclose(found[..., 1], found[0, 0, 1], rtol=1e-6)
    ours, theirs = found[..., 0].min(axis=0)
    return f"| {work.title} | {duration(ours)} | {duration(theirs)} | {times(theirs / ours)} |"


if __name__ == "__main__":
    if sys.argv[1:2] == ["--serve"]:
        sys.exit(serve(WORKS[sys.argv[2]]))
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", help="the Python of the other install")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(WORKS)}; by default all")
    given = parser.parse_args()
    if strays := set(given.parts) - set(WORKS):
        parser.error(f"no such part: {strays.pop()}")
    print("| Work | Here | There | Ratio |\n|---|--:|--:|--:|")
    for part in given.parts or WORKS:
        print(compare(part, [sys.executable, given.other]), flush=True)
