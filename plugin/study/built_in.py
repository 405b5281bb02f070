"""The studies that ship with the package."""

import os
import shutil
import tomllib
from importlib.util import find_spec
from pathlib import Path

from pandahybrid.errors import InputError, unknown


def _files() -> dict[str, Path]:
    spec = find_spec("pandahybrid.networks")  # finds the folder without importing the nets
    assert spec is not None
    assert spec.origin is not None
    return {path.stem: path for path in sorted(Path(spec.origin).with_name("studies").glob("*.toml"))}


def titles() -> dict[str, str]:
    return {name: tomllib.loads(path.read_text("utf-8")).get("title", "") for name, path in _files().items()}


def find(study: str | os.PathLike[str]) -> Path:
    """The user's file of that name, or else the built-in study."""
    path, files = Path(study).expanduser(), _files()
    if not path.is_file() and str(study) in files:
        return files[str(study)]
    if path.is_dir():
        inside = [str(entry) for entry in sorted(path.glob("*.toml"))]
        hint = f" It holds {', '.join(inside)}." if inside else ""
        raise InputError(f"{path} is a folder, not a study file.{hint}")
    if path.exists():
        return path
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{path}: there is no such study file")
    raise unknown("study", str(study), files)


def copy(name: str, folder: Path) -> Path:
    """Copy a study and the data files that it names. Returns the study's new path."""
    if name not in (files := _files()):
        raise unknown("built-in study", name, files)
    study = files[name]
    text = study.read_text("utf-8")
    sources = [study, *(path for path in study.parent.iterdir() if f'"{path.name}"' in text and path != study)]
    for source in sources:
        if (folder / source.name).exists():
            raise InputError(f"{folder / source.name} is there already, and is left as it is")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            shutil.copyfile(source, folder / source.name)  # not its mode: an install may be read-only
    except OSError as error:
        raise InputError(f"cannot write into {folder}: {error.strerror}") from None
    return folder / study.name
