import pytest

from pandahybrid.profiles import read_profiles


@pytest.fixture
def save(tmp_path):
    """Write lines (or bytes) to a file and return its path."""

    def write(content, name="site.csv", encoding="utf-8"):
        text = "\n".join(content) + "\n" if isinstance(content, list) else content
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return path

    return write


@pytest.fixture
def read(save):
    return lambda content, **options: read_profiles(save(content), **options)
