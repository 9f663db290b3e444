import io
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from gpsim.cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out))

    def refused(self, cause):
        """Whether it ended with one message, which names the cause."""
        clean = "Traceback" not in self.err and self.err.count("Error") == 1
        return self.status != 0 and clean and cause in self.err


@pytest.fixture
def command(capsys, tmp_path, monkeypatch, base):
    """Runs `gpsim` in a folder that holds runs.csv: `wait` rises with `load`."""
    monkeypatch.chdir(tmp_path)
    x, y = base
    pd.DataFrame({"load": np.repeat(x / 10, 3), "wait": y.ravel()}).to_csv("runs.csv", index=False)

    def run(line, *more):
        try:
            status = main([*line.split(), *more])
        except SystemExit as stop:
            status = stop.code
        return Result(status, *capsys.readouterr())

    return run
