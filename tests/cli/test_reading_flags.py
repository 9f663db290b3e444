from pathlib import Path

import pytest

FIT = "fit a.csv b.csv -x load -y wait --model polynomial"


@pytest.fixture
def files(command):
    for name, shift in {"a.csv": 0, "b.csv": 2}.items():
        lines = [
            f"{k},{t},{x},{desk},{-1 if (x, k, t) == (5, 1, 1) else x * t + k + shift}\n"
            for x in range(1, 6)
            for k in (0, 1)
            for desk in "AB"
            for t in range(3)
        ]
        Path(name).write_text("Lauf,Zeit,load,desk,wait\n" + "".join(lines))


@pytest.mark.usefixtures("files")
def test_the_flags_for_rows_reach_the_reader(command, monkeypatch):
    fitted = []
    monkeypatch.setattr("gpsim.cli.fitting.Job._fit", lambda _, runs: fitted.append(runs) or {})
    result = command(f"{FIT} --run Lauf --time Zeit --step 1 --select desk=A --missing -1")
    assert result.status == 0, result.err
    assert "by --step 1" in result.err
    assert fitted[0].mean.tolist() == [2.5, 3.5, 4.5, 5.5, 6]
    assert command(f"{FIT} --select desk").refused("NAME=VALUE")


def test_a_remedy_is_a_flag(command):
    Path("long.csv").write_text("x,rep,desk,value\n1,1,A,2\n1,1,B,3\n2,1,A,4\n2,2,B,5\n")
    assert command("fit long.csv -x x -y value").refused("--select 'desk=A'")
