"""The output folder, which gets a run's outputs whole or not at all."""

import csv
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from pandahybrid.errors import InputError

SUMMARY, CASES, REPORT, HOSTING = "summary.json", "cases.csv", "report.html", "hosting.csv"
CHECKPOINT = ".checkpoint"
_LOCK = "lock"

OUTPUTS = (
    SUMMARY,
    REPORT,
    "designs.csv",
    "timeseries.csv",
    "net.json",
    "front.csv",
    "front_weights.csv",
    "comparison.csv",
    "comparison_runs.csv",
    "convergence.csv",
    "sweep.csv",
    HOSTING,
    "measures.csv",
)


def folder_stem(case_name: str) -> str:
    """A name that any file system takes. A letter that the locale cannot write is spelt by its number, as u6771."""
    encoding = sys.getfilesystemencoding()
    letters = (c if c.encode(encoding, "ignore") else f"u{ord(c):04x}" for c in re.sub(r"[^\w.-]+", "-", case_name))
    stem = "".join(letters)[:60].strip(".-") or "case"
    return re.sub(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)\.", r"\1-", stem)  # Windows' devices, whatever follows a dot


def check_folder(out: Path, folders: Iterable[str], inputs: Iterable[Path]) -> None:
    """Refuse, without touching it, a place that cannot take the outputs."""
    read = {path.resolve() for path in inputs}
    for folder in {out, *(out / name for name in folders)}:
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"cannot write the outputs into {folder}: {nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write the outputs into {folder}: {nearest} is read-only")
        for path in (folder / name for name in (*OUTPUTS, CASES)):
            if path.resolve() in read:
                raise InputError(f"the outputs would overwrite the study's input {path}; choose another folder")
            if path.is_dir():
                raise InputError(f"cannot write the output {path}: a folder has that name")


@contextmanager
def staging(out: Path) -> Iterator[Path]:
    """A folder to write into. If the block succeeds, what it holds takes the earlier outputs' place."""
    with _naming_the_folder(out), _held(out) as work:
        scratch = Path(tempfile.mkdtemp(dir=work))  # so that what a killed run leaves goes with the checkpoints
        try:
            (scratch / "new").mkdir()
            yield scratch / "new"
            _swap(scratch / "new", out, scratch / "old")
            for path in work.iterdir():
                shutil.rmtree(path, ignore_errors=True)  # all but the lock, which is a file
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _held(out: Path) -> Iterator[Path]:
    """The folder of work in progress, for one run at a time. The system frees the lock of a run that is killed."""
    made = [path for path in (out, *out.parents) if not path.exists()]
    work = out / CHECKPOINT
    work.mkdir(parents=True, exist_ok=True)
    lock = FileLock(work / _LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"another run is writing into {out}; wait for it to end, or choose another folder") from None
    try:
        yield work
    finally:
        with suppress(OSError):
            (work / _LOCK).unlink()  # while it is held, or it might be the next run's
        lock.release()
        for folder in (work, *made):
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def _naming_the_folder(out: Path) -> Iterator[None]:
    """A failed write, such as on a full disk, names no file of its own."""
    try:
        yield
    except OSError as error:
        elsewhere = isinstance(error.filename, str) and not Path(error.filename).resolve().is_relative_to(out.resolve())
        if elsewhere or isinstance(error, ConnectionError | TimeoutError):
            raise
        message = f"cannot write the outputs into {out}: {error.strerror or error}"
        raise (OSError(error.errno, message) if error.errno else OSError(message)) from error


def _swap(new: Path, out: Path, old: Path) -> None:
    """Only renames, which are undone on an error. A summary is the first to go and the last to come."""
    coming = [path.relative_to(new) for path in new.rglob("*") if path.is_file()]
    going = {name for name in (*coming, *_earlier_outputs(out)) if (out / name).is_file()}

    def lateness(name: Path) -> int:
        return {SUMMARY: 1, CASES: 2}.get(name.name, 0)

    moves = [(out / name, old / name) for name in sorted(going, key=lateness, reverse=True)]
    moves += [(new / name, out / name) for name in sorted(coming, key=lateness)]
    done = []
    try:
        for origin, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            done.append((origin, target))
            os.replace(origin, target)
    except BaseException:
        for origin, target in reversed(done):
            if not origin.exists():
                os.replace(target, origin)
        raise
    finally:
        for folder in {name.parent for name in (*going, *coming)} - {Path()}:
            with suppress(OSError):
                (out / folder).rmdir()


def _earlier_outputs(out: Path) -> list[Path]:
    """What the last run says that it wrote. Only names of outputs count, whatever those files claim."""
    found, folders = [], [Path()]
    with suppress(OSError, ValueError, KeyError, csv.Error):
        with (out / CASES).open(encoding="utf-8-sig", newline="") as file:
            named = {row["folder"] for row in csv.DictReader(file)}
        folders += [Path(path.name) for path in out.iterdir() if path.name in named]
        found += [Path(CASES), Path(REPORT)]
    for folder in folders:
        with suppress(OSError, ValueError, KeyError, TypeError):
            listed = json.loads((out / folder / SUMMARY).read_bytes())["files"]
            found += [folder / name for name in OUTPUTS if name in listed]
    return found
