import json

import pytest
from studies import SMALL, write_site

from pandahybrid.cli import main


class Project:
    """A user's folder, with a week of profiles in site.csv."""

    def __init__(self, folder, capsys):
        self.folder, self.out, self.study, self._capsys = folder, folder / "out", folder / "study.toml", capsys
        write_site(folder)

    def write(self, more="", text=SMALL, replace=None):
        for old, new in (replace or {}).items():
            assert old in text
            text = text.replace(old, new, 1)
        self.study.write_text(text + more, "utf-8")
        return self.study

    def run(self, *arguments):
        status = main(["run", str(self.study), "--out", str(self.out), *arguments])
        self.said, self.complained = self._capsys.readouterr()
        return status

    def summary(self, case=""):
        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        return json.loads((self.out / case / "summary.json").read_text(), parse_constant=refuse)

    def outputs(self):
        return {str(path.relative_to(self.out)): path.read_bytes() for path in self.out.rglob("*") if path.is_file()}


@pytest.fixture
def project(tmp_path, capsys):
    return Project(tmp_path, capsys)
