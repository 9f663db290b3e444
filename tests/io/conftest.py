import pytest

import gpsim


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Puts text or bytes in a file, and gives its path."""
    path = tmp_path_factory.mktemp("files") / "runs.csv"

    def write(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def read(write):
    return lambda content, **options: gpsim.read_runs(write(content), **options)
