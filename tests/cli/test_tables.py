"""Runs, plans, points, observations and samples are read alike, however they were saved."""

import io
import itertools
import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gpsim
from gpsim.cli.flags import Observed, Settings
from gpsim.cli.observed import observations_of
from gpsim.cli.plans import plan_cells, settings_in
from gpsim.cli.settings import settings_of
from gpsim.execution.cells import csv_of

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")

TABLE = pd.DataFrame(
    {
        "arrival_rate": [0.25, 0.5, 0.5, 0.875],
        "rule": ["fifo", "a, b", "fifo", "a, b"],
        "wait": [1.5, 4.25, 3.0, 9.25],
    }
)
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)


def workbook(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


FORMS = {
    "clean": CLEAN,
    "title": f"Queue study\n\n{CLEAN}",
    "title as a spreadsheet saves it": f"Queue study,,\nBy,me,2024\n,,\n{CLEAN}",
    "declared separator": "sep=;\n" + TABLE.to_csv(sep=";", index=False),
    "declared comma": f"sep=,\n{CLEAN}",
    "decimal commas": "Study, 2\n" + TABLE.to_csv(sep=";", decimal=",", index=False),
    "quoted": '"Study"\n' + TABLE.to_csv(sep=";", index=False, quoting=1),
    "UTF-16 with tabs": TABLE.to_csv(sep="\t", index=False).encode("utf-16"),
    "byte-order mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "capitals": f"Arrival Rate,RULE,Wait\n{BODY}",
    "padded names": f" arrival_rate , rule,wait \n{BODY}",
    "units in names": f"Title\nArrival rate [1/h],rule,wait (min)\n{BODY}",
    "units row": f"{HEADER}\n(1/h),-,[min]\n{BODY}",
    "blank rows and columns": CLEAN.replace("\n", ",,\n,,,,\n"),
    "comments": f"# typed by hand\n{CLEAN}# the end\n",
    "repeated names": CLEAN.replace("\n0.875", f"\n{HEADER}\n0.875"),
    "row numbers": TABLE.to_csv(),
    "mean and SD in a column of numbers": f"{CLEAN}Mean,,4.5\nSD,,3.36\n",
    "mean and SD in a column of labels": f"{CLEAN},Mean,4.5\n,SD,3.36\n",
    "footer": f"{CLEAN}Total,,18\nEnd of report\n",
    "lines in one cell": pd.Series(CLEAN.splitlines()).to_csv(index=False, header=False),
    "xlsx": workbook(
        [["Study"], [], ["Arrival_Rate", "Rule", "Wait (min)"], *TABLE.values.tolist()]
    ),
}


@pytest.fixture(scope="module")
def fits():
    """Of `wait`; and of `cost`, for which all the table's columns are inputs."""
    sites = itertools.product([0.0, 1.0], ["fifo", "a, b"], [0.0, 10.0])
    frame = pd.DataFrame(list(sites) * 2, columns=list(TABLE))
    frame["cost"] = frame["wait"] + np.random.default_rng(0).normal(0, 0.1, 16)

    def fit(*names):
        runs = gpsim.Runs.from_frame(frame[list(names)], inputs=names[:-1], output=names[-1])
        return gpsim.Polynomial(1).fit(runs)

    return {"wait": fit(*TABLE), "cost": fit(*frame)}


def as_runs(path, fits):
    return gpsim.read_runs(path, inputs=["arrival_rate", "rule"], output="wait").to_frame()


def as_plan(path, fits):
    return settings_in(plan_cells(path, list(TABLE)), {})[0]


def as_points(path, fits):
    return settings_of(fits["cost"], Settings(points=path))


def as_observations(path, fits):
    observed, _, at = observations_of(gpsim.Fits({"wait": fits["wait"]}), Observed(table=path))
    return pd.DataFrame(at | observed)


READERS = [as_runs, as_plan, as_points, as_observations]


def saved(folder, content, name="table.csv"):
    (path := folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def rows_of(table):
    return list(table), sorted(table.to_numpy().tolist())


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("read", READERS)
def test_every_reader_takes_every_form(read, form, fits, tmp_path):
    assert rows_of(read(saved(tmp_path, FORMS[form]), fits)) == rows_of(TABLE)


@pytest.mark.parametrize("read", READERS[:3])
def test_rows_count_as_in_the_file(read, fits, tmp_path):
    with pytest.raises(gpsim.DataError, match="'0.5x' .*in row 5"):
        read(saved(tmp_path, FORMS["title"].replace("0.5,", "0.5x,", 1)), fits)


@pytest.mark.parametrize("read", [as_runs, as_points, as_observations])
@pytest.mark.parametrize(
    "ending", ["Mean,0.53,fifo,4.5\nSD,0.26,fifo,3.36\n", "Min,.25,,1.5\nAverage,,,4.5\nN,4,4,4\n"]
)
def test_a_summary_under_a_column_of_names(read, ending, fits, tmp_path):
    days = zip(["day", "Mon", "Tue", "Wed", "Thu"], CLEAN.splitlines(), strict=True)
    text = "".join(f"{day},{line}\n" for day, line in days) + ending
    assert rows_of(read(saved(tmp_path, text), fits)) == rows_of(TABLE)


@pytest.mark.parametrize("index", [None, "day"])
def test_frames_follow_the_same_rules(index, fits):
    frame = TABLE.set_axis(["Arrival Rate", "RULE", "wait (min)"], axis=1)
    frame = frame.assign(day=["Mon", "Tue", "Wed", "Thu"])
    frame.loc[4], frame.loc[5] = [0.53, "fifo", 4.5, "Mean"], [0.26, "fifo", 3.36, "SD"]
    with pytest.warns(gpsim.FitWarning, match="Skipped the summary"):
        found = gpsim.propagate(fits["cost"], frame.set_index(index) if index else frame, rng=0)
    assert found.equals(gpsim.propagate(fits["cost"], TABLE, rng=0))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
@pytest.mark.parametrize(
    "target",
    ["xlsx", "csv:Text - txt - csv (StarCalc):59,34,76", "csv:Text - txt - csv (StarCalc)"],
)
def test_what_libreoffice_saves(target, fits, tmp_path):
    """From a workbook with a title, a row of units and formulas for the mean and the SD."""
    names, units = ["Arrival rate", "Rule", "Wait (min)"], ["(1/h)", "-", "(min)"]
    summary = [["Mean", None, "=AVERAGE(C5:C8)"], ["SD", None, "=STDEV(C5:C8)"]]
    rows = [["Queue study"], [], names, units, *TABLE.to_numpy().tolist(), *summary]
    source, profile = saved(tmp_path, workbook(rows), "typed.xlsx"), tmp_path / "profile"
    line = ["soffice", f"-env:UserInstallation={profile.as_uri()}", "--headless", "--convert-to"]
    subprocess.run([*line, target, "--outdir", tmp_path / "out", source], check=True, timeout=300)
    (path,) = (tmp_path / "out").iterdir()
    for read in READERS:
        assert rows_of(read(path, fits)) == rows_of(TABLE)


def plan(text, *known):
    settings, counts = settings_in(plan_cells(saved(Path(), text), known), {})
    return settings.to_dict("list"), counts.tolist()


@pytest.mark.parametrize("title", ["", "My plan\n"])
@pytest.mark.parametrize("counted", [False, True])
def test_a_plans_labels_are_never_taken_for_anything_else(command, title, counted):
    labels = [
        "(a)",
        "--",
        "the rule",
        "#1",
        " padded ",
        "a b",
        "c;d",
        "50%",
        "NA",
        "a\r\nb",
        "mean",
    ]
    labels += ["SD", "total"]
    rows = [["the rule", "replications"], *([label, 2] for label in labels)]
    text = title + csv_of(row[: 1 + counted] for row in rows)
    assert plan(text, "the rule") == ({"the rule": labels}, [1 + counted] * len(labels))


@pytest.mark.parametrize("separator", ",;")
def test_a_word_among_a_plans_numbers_is_skipped_only_if_it_is_a_summary(command, separator):
    text = "n,replications\n1,2\n2,3\n{}\n".replace(",", separator)
    assert plan(text.format(f"Total{separator}5")) == ({"n": [1, 2]}, [2, 3])
    with pytest.raises(gpsim.DataError, match="'max' among its numbers, in row 4"):
        plan(text.format(f"max{separator}3"))


@pytest.mark.parametrize("name", ["Replications", "REPS", "n_reps", "No. of runs", "repeats"])
def test_the_count_has_several_names(command, name):
    assert plan(f"Load,{name}\n0.5,3\n", "load") == ({"load": [0.5]}, [3])
    assert plan(f"load,{name}\n0.5,3\n", "load", name) == ({"load": [0.5], name: [3]}, [1])
    runs = gpsim.simulate(lambda x, rng: len(x), {"load": [0.5], name: [3]})
    assert (runs.inputs, runs.count.tolist()) == (("load",), [3])


def test_what_may_be_an_input_is_not_taken_for_the_count(command):
    assert plan("n,rep,Seed\n2,3,4\n", "seed") == ({"n": [2], "rep": [3], "Seed": [4]}, [1])
    assert plan("runs,replications\n2,3\n") == ({"runs": [2]}, [3])
    assert gpsim.simulate(lambda x, rng: 1, {"runs": [2]}, replications=3).inputs == ("runs",)
    given = gpsim.simulate(lambda x, rng: 1, {"Replications": [2]}, replications=3)
    assert given.inputs == ("Replications",)
    with pytest.raises(gpsim.DataError, match="'reps', 'runs' could count"):
        plan("x,reps,runs\n1,2,3\n")


def test_a_design_finds_the_inputs_of_earlier_runs():
    first = gpsim.simulate(lambda x, rng: x["load"], {"load": [1]}, replications=1)
    both = gpsim.simulate(lambda x, rng: x["load"], {"Load": [2], "Reps": [2]}, extend=first)
    assert (both.mean.tolist(), both.count.tolist()) == ([1, 2], [1, 2])


@pytest.mark.parametrize("labels", [["(a)", "total", "total", "mean"], ["a b", "c d"]])
def test_points_keep_the_labels_that_were_run(labels, tmp_path):
    x = {"the rule": list(dict.fromkeys(labels)) * 2}
    fit = gpsim.Polynomial(1).fit(gpsim.Runs.from_arrays(x, range(len(x["the rule"]))))
    path = saved(tmp_path, "\n".join(["The rule", *labels]))
    assert settings_of(fit, Settings(points=path))["the rule"].tolist() == labels


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("wait,err\n11,10%\n-20,5 %\n", [1.1, 1]),
        ("Wait;Err\n11;2,5%\n20;0,5\n", [0.275, 0.5]),
        ("wait,err\n11,0.1\n", [0.1]),
    ],
)
def test_an_error_in_percent_is_a_share_of_the_value(content, expected, fits, tmp_path):
    given = Observed(table=saved(tmp_path, content), sd=["err"])
    sd = observations_of(gpsim.Fits({"wait": fits["wait"]}), given)[1]
    assert sd["wait"].tolist() == pytest.approx(expected)


def test_a_worksheets_percentage_is_one_too(fits, tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(workbook([["wait", "err"], [11, 0.07], [20, 0.1]])))
    book.active["B2"].number_format = "0.00%"
    book.save(tmp_path / "seen.xlsx")
    given = Observed(table=tmp_path / "seen.xlsx", sd=["err"])
    sd = observations_of(gpsim.Fits({"wait": fits["wait"]}), given)[1]
    assert sd["wait"].tolist() == pytest.approx([0.77, 0.1])


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("wait,err\n50%,2%\n", "could be in points or a share"),
        ("Title\n\nwait,err\n5,1\nslow,1\n", "'slow' in row 5"),
        ("Title\n\nwait,err\n5,1\n6,-1\n", "-1.0 in row 5"),
        ("wait,err,rule\n5,1,fifo\n6,1,\n", "in row 3"),
        ("waiting,err\n5,1\n", "Ignored 'waiting'"),
        ("wait (min),err\n5,-1\n", "Took the column 'wait (min)' for 'wait'"),
    ],
)
def test_infer_tells_what_it_makes_of_a_table(command, fits, content, said):
    fits["wait"].save("model.nc")
    saved(Path(), content)
    assert command("infer model.nc --table table.csv --sd err").refused(said)


def test_too_many_combinations_are_refused_at_once(command):
    x = np.random.default_rng(0).random((12, 7))
    gpsim.Polynomial(1).fit(gpsim.Runs.from_arrays(x, x.sum(axis=1))).save("model.nc")
    at = [f"--at=x{i}={value}" for i in range(1, 8) for value in range(11)]
    done = command("predict model.nc", *at)
    assert done.refused("19,487,171 combinations, and the limit is 1,000,000")
