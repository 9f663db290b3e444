"""The same runs, however the file was saved; or a message that names the cause."""

import contextlib
import csv
import datetime
import io
import json
import warnings

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpsim
from gpsim.io import sources
from gpsim.io.opening import Opener

pytestmark = pytest.mark.filterwarnings("error")

FRAME = pd.DataFrame(
    {
        "load": [0.25, 0.25, 0.5, 0.5, 0.875, 0.875],
        "règle": ["None", "None", "a, b", "a, b", "None", "None"],
        "servers": [1, 1, 2, 2, 3, 3],
        "wait": [1.125, -0.5, 0.1 + 0.2, 3.0, 1234.5, 1e-7],
    }
)
ROLES = {"inputs": ["load", "règle", "servers"], "output": "wait"}
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)
EXPECTED = gpsim.Runs.from_frame(FRAME, **ROLES).to_frame()
XY = {"inputs": "x", "output": "y"}


def undoubting():
    return warnings.catch_warnings(action="ignore", category=gpsim.FitWarning)


def workbook(column=1, **sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, startrow=2, startcol=column, index=False)
    return buffer.getvalue()


FORMS = {
    "clean": CLEAN,
    "semicolons": FRAME.to_csv(sep=";", decimal=",", index=False),
    "quoted decimal commas": FRAME.to_csv(decimal=",", index=False),
    "tabs": FRAME.to_csv(sep="\t", index=False),
    "declared separator": "sep=^\n" + FRAME.to_csv(sep="^", index=False),
    "index": FRAME.to_csv(),
    "write.csv": FRAME.rename(index=lambda i: str(i + 1)).to_csv(quoting=csv.QUOTE_NONNUMERIC),
    "write.table": FRAME.rename(index=lambda i: i + 1).to_csv(sep=" ", index_label=False),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "stray byte": b"\xa9 2020\n" + CLEAN.encode(),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "titles": "Queue study; second try\nOutput,wait\nSeed,42\n,,,\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "names": " LOAD , Règle,Servers\u00a0,wait \n" + BODY,
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "units": f"{HEADER}\n(-),,-,[min]\n{BODY}",
    "comments": f"# made by sim.py\n{CLEAN}# done\n",
    "joined": "\ufeff" + CLEAN.replace("\n0.5", f"\n\ufeff{HEADER}\n0.5", 1),
    "summary rows": CLEAN + "Average,,2,206.4\nMax,,3,1234.5\nEnd of report\n",
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("-0.5", "−0.5"),
    "percentages": CLEAN.replace("0.25,", "25%,")
    .replace("\n0.5", "\n50%")
    .replace("0.875", "87.5%"),
    "lines in one cell": pd.Series(CLEAN.splitlines()).to_csv(index=False, header=False),
    "lines in one column": workbook(0, runs=pd.DataFrame({HEADER: BODY.splitlines()})),
    "JSON list": json.dumps(FRAME.to_dict("records"), indent=1),
    "nested JSON": "".join(json.dumps({"in": row}) + "\n" for row in FRAME.to_dict("records")),
    "xlsx": workbook(about=pd.DataFrame({"title": ["A study"]}), runs=FRAME),
    "parquet": FRAME.set_index("load").to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(form, read):
    pd.testing.assert_frame_equal(read(FORMS[form], **ROLES).to_frame(), EXPECTED, rtol=1e-15)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows under them"),
        ("1,2\n3,4\n", "no row of column names"),
        ("x,yy\n1,2\n", "no column 'y'.*Did you mean 'yy'"),
        ("x,y,y\n1,2,3\n", "several columns called 'y'"),
        ("Title\n\nx,y\n1,2\n\n2,oops\n", "'y' must hold numbers, but has 'oops' in row 6"),
        ('x,y,z\n1,2,"a\nb"\n2,,c\n', "'y' is empty, NaN or infinite in row 4"),
        ("x,y\n1,2\n2,3\n3 or so,4\n", "'3 or so' in row 4"),
        ("x,y\n1,2\n2,3,5\n3,4\n", "Row 3 has 3 cells"),
        ('x,y,z\n1,2,"a\n2,3,b\n3,4,c\n', "quotation mark in row 2"),
        ("x;y\n1;1.234\n2;2.345\n", "'1.234' in row 2 could be a decimal or thousands"),
        ("x\ty\n1\t1,234\n2\t2\n", "'1,234' in row 2 could be a decimal or thousands"),
        ("x;y\n1;1.5\n2;2,5\n", "mixes decimal points"),
        ("x;y\n1;1,234\n2;2000.5\n", "'1,234' in row 2 is written unlike"),
        ("x,y\n1,5%\n2,0.06\n", "mixes units"),
        ("x,y\na,1\na,2\nb,3\nTotal,6\n", "Row 5 .* looks like a summary"),
        (workbook(a=pd.DataFrame({"x": [1, 2], "y": [1.234, "2,5"]})), "row 4 is written unlike"),
        (workbook(a=FRAME, b=FRAME), "Several sheets hold numbers: 'a', 'b'"),
        (workbook(a=FRAME)[:-50], "damaged, or not an xlsx"),
        (FRAME.to_parquet()[:-50], "damaged, or not Parquet"),
        (b"\xd0\xcf\x11\xe0\xa1", "old Excel workbook"),
        ('{"x": [1, 2]}', "is JSON, but one object"),
        ('{"x": 1, "y": 2}\n{"x": 2, "y', "Row 2 is not a whole JSON object"),
        ("x,y\n1,12:31\n2,9:05\n", "durations in the form h:mm:ss"),
        ("x,y\n1,0:12:31\n2,0:09:05\n3,70\n", "'70' in row 4"),
    ],
    ids=lambda value: value if isinstance(value, str) else "binary",
)
def test_a_refusal_names_the_cause(content, message, read):
    with pytest.raises(gpsim.DataError, match=message):
        read(content, **XY)


def test_options_settle_what_the_file_leaves_open(read):
    assert read("x;y\n1;1.234\n", **XY, decimal=".").mean == [1.234]
    assert read("x;y\n1;1.234\n", **XY, decimal=",").mean == [1234]
    assert read("x,y\nłuk,1\n".encode("cp1250"), **XY, encoding="cp1250").sites["x"][0] == "łuk"
    assert read(workbook(a=FRAME, b=FRAME[:2]), **ROLES, sheet="b").count == [2]


def test_other_columns_show_the_decimal_mark(read):
    assert read("x;y\n0,5;1,234\n", **XY).mean == [1.234]
    with pytest.warns(gpsim.FitWarning, match="read as thousands"):
        assert read("x;y\n0,5;1.234\n", **XY).mean == [1234]


def test_true_and_false_are_levels_in_any_case(read):
    assert read("x,y\nTRUE,1\nfalse,2\ntrue,3\n", **XY).sites["x"].tolist() == [False, True]


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        ("0|1", "i"),
        ("1,000|1,000,000", "i"),
        ("0.0|1.0", "f"),
        ("0|1,0", "f"),
        ("0%|100%", "f"),
    ],
)
def test_an_input_is_an_integer_only_if_written_so(cells, kind, read):
    table = "x;y\n" + "".join(f"{cell};5\n" for cell in cells.split("|"))
    assert read(table, **XY).sites["x"].dtype.kind == kind


@pytest.mark.parametrize("save", ["to_csv", "to_parquet"])
def test_a_true_or_false_output_is_one_or_zero(save, read):
    frame = pd.DataFrame({"x": [1, 1, 2, 2, 2], "y": [True, False, True, None, True]})
    with pytest.warns(gpsim.FitWarning, match="Dropped 1 of 5"):
        runs = read(getattr(frame, save)(index=False), **XY, drop_missing=True)
    assert runs.mean.tolist() == [0.5, 1]


def test_missing_runs_are_dropped_on_request(read):
    with pytest.warns(gpsim.FitWarning, match="Dropped 2 of 4"):
        runs = read("x,y\n1,NA\n1,2\n2,\n2,5\n", **XY, drop_missing=True)
    assert runs.mean.tolist() == [2, 5]


def test_an_unlabelled_row_of_means_is_no_run(read):
    runs = read("x,rep,y\n1,1,1\n1,2,2\n3,1,4\n3,2,9\n2,,4\n", **XY)
    assert runs.mean.tolist() == [1.5, 6.5]
    assert runs.notes == (
        "Skipped row 6, which sums up the rows above it.",
        "Ignored the column 'rep'.",
    )


def test_a_remark_does_not_make_a_summary(read):
    assert read("x,y,remark\n1,2,\n2,3,\n3,5,mean raised\n", **XY).count.sum() == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1 kg,2\n2 kg,3\n", "unrelated labels"),
        ("x,y\nfifo,2\nNA,3\n", "'NA' as a level"),
        ("x,y\nfifo,2\nFIFO,3\n", "as different levels"),
        ("x,y,z\n1,2,3\n2,3\n3,4,5\n", "fewer cells than names in row 3"),
        ("x,y\n1,1\n1,2\n3,4\n3,9\n2,4\n", "Row 6 may sum up"),
        ("x,y\n1,1\n1,2\n1 Total,3\n3,4\n3,9\n", "Skipped the summary or footer in row 4"),
        ("x,y\n1,1\nMean,2\n3,4\n3,9\n", "Skipped the summary or footer in row 3"),
        ("x,z,y\n1,5,1\n1,7,2\n2,5,4\n2,7,8\n", "different 'z' were pooled"),
    ],
)
def test_implausible_readings_are_warned_of(content, message, read):
    with pytest.warns(gpsim.FitWarning, match=message):
        read(content, **XY)


@pytest.mark.parametrize(
    ("limit", "form"),
    [
        ("MOST_BYTES", "clean"),
        ("MOST_CELLS", "clean"),
        ("MOST_COLUMNS", "clean"),
        ("MOST_CELLS", "parquet"),
        ("MOST_WORKBOOK_BYTES", "xlsx"),
    ],
)
def test_limits_on_size(limit, form, read, monkeypatch):
    monkeypatch.setattr(sources, limit, 3)
    with pytest.raises(gpsim.DataError, match="over 3 .*limit"):
        read(FORMS[form], **ROLES)


@pytest.mark.parametrize("title", ["Remark {}", "setting{},5"])
def test_the_limit_on_titles_is_named(title, read):
    titles = [title.format(i) + "\n" for i in range(200)]
    assert read("".join(titles[1:]) + "x,y\n1,2\n", **XY).mean == [2]
    with pytest.raises(gpsim.DataError, match="first 200 rows.*limit.*row 201"):
        read("".join(titles) + "x,y\n1,2\n", **XY)


def test_durations_are_seconds(read):
    cells = [
        "0:00:01.5",
        "27:00:00",
        '"1 day, 0:01:00"',
        "2 days 00:00:00",
        "1.00:00:02",
        "-0:01:00",
    ]
    runs = read("x,y\n" + "".join(f"{i},{cell}\n" for i, cell in enumerate(cells)), **XY)
    assert runs.mean.tolist() == [1.5, 97200, 86460, 172800, 86402, -60]
    assert "as seconds" in runs.notes[0]
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [("x", "y"), (1, datetime.time(0, 2, 5)), (2, datetime.timedelta(1.5)), (3, 1.25)]:
        book.active.append(row)
    book.active["B4"].number_format = "h:mm:ss"
    book.save(buffer)
    assert read(buffer.getvalue(), **XY).mean.tolist() == [125, 129600, 108000]


@pytest.mark.parametrize("code", [-1, -999, 9999, 10**9])
def test_a_code_for_no_result(code, read):
    table = f"x,y\n1,0.5\n1,{code}\n1,0.7\n2,0.9\n2,{code}.0\n2,1.1\n3,3.2\n"
    with pytest.warns(gpsim.FitWarning, match="in rows 3, 6") as issued:
        read(table, **XY)
    assert issued[0].message.options == {"missing": code}
    with pytest.warns(gpsim.FitWarning, match="Dropped 3 of 8"):
        runs = read(table + "3,failed\n", **XY, missing=[code, "failed"])
    assert runs.mean == pytest.approx([0.6, 1, 3.2])


def test_minus_one_among_small_whole_numbers_is_no_code(read):
    assert read("x,y\n1,-1\n1,0\n2,1\n2,2\n3,3\n", **XY).mean[0] == -0.5


def test_a_seed_as_an_input_is_warned_of(read):
    with pytest.warns(gpsim.FitWarning, match="'seed' looks like a seed"):
        read("x,seed,y\n1,41,2\n2,77,3\n", inputs=["x", "seed"], output="y")


def test_bad_arguments(read, tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv", 7, []):
        with pytest.raises(gpsim.DataError, match="Cannot read|must name a file"):
            gpsim.read_runs(path)
    for name, value in {
        "inputs": [0],
        "decimal": ";",
        "sheet": "a",
        "encoding": "?",
        "count": 0,
        "step": "first",
        "select": "wait",
        "missing": [None],
        "time": 3,
    }.items():
        with pytest.raises(gpsim.DataError, match=name):
            read(CLEAN, **ROLES | {name: value})
    with pytest.raises(gpsim.DataError, match="'wait' is given twice"):
        read(CLEAN, inputs=["WAIT"], output="wait")


def read_table(path, names=(), **options):
    return Opener(names, holds="values", **options).open(path).renamed(names).frame()


def test_a_table_of_points(write):
    expected = FRAME.set_axis(FRAME.index + 2)
    pd.testing.assert_frame_equal(read_table(write(FORMS["semicolons"])), expected)
    assert read_table(write("arrival rate\n0,5\n1,5\n"))["arrival rate"].tolist() == [0.5, 1.5]
    assert read_table(write("rule\nfifo\nlifo\n"))["rule"].tolist() == ["fifo", "lifo"]
    with pytest.raises(gpsim.DataError, match="decimal or thousands"):
        read_table(write("x;z\n1.234;1\n"))


def test_one_column_of_points_serves_one_input(write):
    assert list(read_table(write("n,X\n1,2\n"), names=list("nNx"))) == ["n", "x"]


@given(
    st.lists(st.tuples(st.integers(-9, 9), st.floats(-1e30, 1e30)), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
)
def test_numbers_come_back_exactly(write, rows, separator, decimal):
    frame = pd.DataFrame(rows, columns=["x", "y"])
    path = write(frame.to_csv(sep=separator, decimal=decimal, index=False))
    assert read_table(path, decimal=decimal).to_numpy().tolist() == frame.to_numpy().tolist()


NAMES = "x,y,X,,mean,sd,n,se,rep1,rep2,y_1,y_2,RunId,Step,[run number],[step],random-seed,Scenario"
CELLS = '0|1|1|2|2|3|-1|0.5|0,5|1.234|1e999|1e200|inf|NA||a|true|Total|5%|"|#|y'
OPTIONS = [{}, XY, {"output": "y"}, {"inputs": "x"}, {"drop_missing": True, "replication": "n"}]


@settings(max_examples=100)
@given(st.data(), st.sampled_from(",;\t "), st.sampled_from(OPTIONS))
def test_any_table_gives_runs_or_a_message(read, data, separator, options):
    names = data.draw(st.lists(st.sampled_from(NAMES.split(",")), min_size=1, max_size=6))
    cell = st.integers(1, 4).map(str) | st.sampled_from(
        CELLS.split("|")[: data.draw(st.integers(3, 22))]
    )
    rows = data.draw(st.lists(st.lists(cell, min_size=len(names), max_size=len(names)), max_size=6))
    with contextlib.suppress(gpsim.DataError), undoubting():
        runs = read("\n".join(map(separator.join, [names, *rows])), **options)
        assert runs.count.min() >= 1


@settings(max_examples=60)
@given(st.sampled_from(sorted(FORMS)), st.floats(0, 1), st.binary(max_size=4), st.integers(0, 9))
def test_any_damage_gives_runs_or_a_message(read, form, where, junk, lost):
    content = FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode()
    at = int(where * len(content))
    with contextlib.suppress(gpsim.DataError), undoubting():
        assert read(content[:at] + junk + content[at + lost :], **ROLES).output == "wait"
