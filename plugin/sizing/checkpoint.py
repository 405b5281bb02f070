"""A journal of finished chunks.

A search is deterministic, so resuming is running it again and reading each chunk that the journal
holds in place of simulating it. No optimiser has a state to save. Nothing here is a pickle.
"""

import hashlib
import inspect
import json
import marshal
import math
import os
import struct
import zlib
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from pandahybrid.errors import InputError
from pandahybrid.sizing.model import Table

FORMAT = 1
_MAGIC = f"pandahybrid checkpoint, format {FORMAT}\n".encode()
_RECORD = struct.Struct("<32sQI")  # the chunk's digest, then the length and CRC of its body


def describe(value: Any) -> str:
    """A text that changes when the value does. For a rule function: its code, module and closure."""
    function = inspect.unwrap(getattr(value, "py_func", value)) if callable(value) else value
    if not inspect.isfunction(function):
        return repr(value)
    try:
        code = "".join(inspect.findsource(function)[0]).encode()
    except OSError:
        code = b""
    code += marshal.dumps(function.__code__, 2)
    used = [function.__globals__.get(name) for name in function.__code__.co_names]
    held = [cell.cell_contents for cell in function.__closure__ or ()]
    values = [v.tolist() if isinstance(v, np.ndarray) else v for v in (*used, *held) if not callable(v)]
    inner = [marshal.dumps(v.__code__, 2) for v in (*used, *held) if inspect.isfunction(v)]
    return hashlib.sha256(code + repr((values, inner, function.__defaults__)).encode()).hexdigest()


class Journal:
    """One append-only file for each study, named by the study's hash."""

    def __init__(self, folder: str | os.PathLike[str], study: str) -> None:
        name = hashlib.sha256(f"{FORMAT} {version('pandahybrid')} {study}".encode()).hexdigest()[:32]
        self._places: dict[bytes, tuple[int, int]] = {}
        try:
            self.path = Path(folder) / f"{name}.checkpoint"
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.holds_other_studies = not self.path.exists() and any(self.path.parent.glob("*.checkpoint"))
            self._file = self.path.open("a+b")
        except (OSError, TypeError) as error:
            raise InputError(f"cannot keep a checkpoint in the folder {folder!r}: {error}") from None
        self._scan()

    def _scan(self) -> None:
        """Index the whole records, and cut off what a kill left half written."""
        file, end = self._file, 0
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        if file.read(len(_MAGIC)) == _MAGIC:
            end = file.tell()
            while len(header := file.read(_RECORD.size)) == _RECORD.size:
                key, length, crc = _RECORD.unpack(header)
                if length > size - file.tell() or zlib.crc32(file.read(length)) != crc:
                    break
                self._places[key] = (end + _RECORD.size, length)
                end = file.tell()
        file.truncate(end)
        if end == 0:
            file.write(_MAGIC)

    def read(self, key: bytes) -> Table | None:
        if key not in self._places:
            return None
        start, length = self._places[key]
        self._file.seek(start)
        body = self._file.read(length)
        offset = body.index(b"\n") + 1
        table = {}
        for name, dtype, shape in json.loads(body[:offset]):
            table[name] = np.frombuffer(body, dtype, math.prod(shape), offset).reshape(shape).copy()
            offset += table[name].nbytes
        return table

    def write(self, key: bytes, table: Table) -> None:
        layout = json.dumps([(name, values.dtype.str, values.shape) for name, values in table.items()])
        body = b"".join([layout.encode(), b"\n", *(values.tobytes() for values in table.values())])
        self._file.write(_RECORD.pack(key, len(body), zlib.crc32(body)) + body)
        self._file.flush()

    def close(self) -> None:
        self._file.close()
