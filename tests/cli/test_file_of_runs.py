"""The file of runs is the user's spreadsheet too, and no edit, save or lock may cost a run."""

import errno
import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import mkdtemp

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import gpsim
from gpsim.execution.cells import cell_of, known_label, value_in
from gpsim.io.runs_file import stored
from gpsim.io.runs_file.record import RunsFile
from tests.programs import MODEL, lines_of, script
from tests.spreadsheets import EDITS, NOTE, View, edit, resave_with_libreoffice

SAVED = Path(__file__).parent / "saved"
FILE = "made.csv"
RUN = f"run plan.csv --out {FILE}"
PROGRAM = "-- ./model {x} {rule} {seed}"
# A result shows the setting and the seed that gave it.
CHECKABLE = """echo "$3" >> calls; test -e "fail-$2" && exit 1
awk -v x="$1" -v rule="$2" -v seed="$3" 'BEGIN {
    printf "%.12g\\n", x + 10 * (rule == "fifo") + 100 * (seed % 97) }'"""
PLAN = "x,rule,replications\n0.123456789012345,fifo,2\n2.5,café,2\n"

pytestmark = pytest.mark.filterwarnings("ignore::gpsim.FitWarning")
edits = st.lists(st.sampled_from(list(EDITS)), max_size=4, unique=True)


def prepare():
    script(CHECKABLE)
    Path("plan.csv").write_text(PLAN, encoding="utf-8")


@pytest.fixture(autouse=True)
def model_and_plan(command, monkeypatch):
    monkeypatch.setattr(stored, "_QUIET_SECONDS", 0)
    prepare()


@pytest.fixture
def job(command):
    def run(seed=0, flags=""):
        done = command(f"{RUN} --seed {seed} {flags} {PROGRAM}")
        assert done.status == 0, done.err
        return done.err

    return run


@pytest.fixture
def during(monkeypatch):
    """A dict of what the user does before the next job's run with that number is recorded."""
    actions, record, count = {}, RunsFile.record, {}

    def recorded(file, entry):
        count[file] = count.get(file, 0) + 1
        actions.pop(count[file], lambda: None)()
        record(file, entry)

    monkeypatch.setattr(RunsFile, "record", recorded)
    return actions


def check_every_run_is_there(name=FILE):
    """Once, with its own setting, both in the cells and as gpsim reads them."""
    rows = [row for row in View.opened(name).records if row["seed"]]
    assert sorted(row["seed"] for row in rows) == sorted(lines_of("calls"))
    for row in rows:
        assert row["rule"] in ("fifo", "café")
        expected = float(row["x"]) + 10 * (row["rule"] == "fifo") + 100 * (int(row["seed"]) % 97)
        assert float(row["y"]) == pytest.approx(expected, abs=1e-5)
    runs = gpsim.read_runs(name)
    table = runs.to_frame().rename(columns=str.lower)
    assert sorted(table) == ["rule", "x", "y"] and len(table) == len(rows) and not runs.failed
    found = table["y"] % 100 - table["x"] - 10 * (table["rule"] == "fifo")
    assert found.abs().max() < 1e-5


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_between_jobs_is_kept_and_costs_no_run(job, name):
    job()
    edit(FILE, name)
    edited = Path(FILE).read_bytes()
    assert "No run is added" in job() and len(lines_of("calls")) == 4
    job(1)
    check_every_run_is_there()
    assert Path(FILE).read_bytes().startswith(edited)
    assert sorted(each.name for each in Path().glob("made*")) == [FILE]


def live_through(story, job, during):
    """Each job has edits before it, and a view that is opened, edited and saved during it."""
    with chdir(mkdtemp(dir=".")):
        prepare()
        job()
        for seed, (before, opened, saved, meanwhile) in enumerate(story, 1):
            edit(FILE, *before)
            views = []

            def open_and_edit(views=views, meanwhile=meanwhile):
                views.append(View.opened(FILE))
                for name in meanwhile:
                    EDITS[name](views[0])

            def save(views=views):
                views[0].save(FILE)

            during |= {opened: open_and_edit, opened + saved: save}
            job(seed, "--jobs 2" * (seed % 2))
            check_every_run_is_there()
            notes = [[row.get("notes") for row in v.records] for v in (*views, View.opened(FILE))]
            assert notes[0].count(NOTE) == notes[1].count(NOTE)


stories = st.lists(
    st.tuples(edits, st.integers(1, 2), st.integers(1, 2), edits), min_size=1, max_size=2
)


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(stories)
def test_whatever_is_edited_and_saved_every_run_is_there(job, during, story):
    live_through(story, job, during)


@pytest.mark.slow
@settings(max_examples=80, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(stories)
def test_the_same_in_many_more_stories(job, during, story):
    live_through(story, job, during)


def test_a_save_during_a_job_is_told(job, during):
    views = []
    during |= {2: lambda: views.append(View.opened(FILE)), 4: lambda: views[0].save(FILE)}
    assert "changed during the job" in job()
    check_every_run_is_there()


@pytest.mark.parametrize("content", [None, b""])
def test_a_file_that_is_deleted_or_emptied_during_a_job_comes_back(job, during, content):
    job()
    during[3] = lambda: Path(FILE).unlink() if content is None else Path(FILE).write_bytes(content)
    job(1)
    check_every_run_is_there()


def test_what_is_saved_in_its_place_during_a_job_is_left_alone(job, during):
    during[3] = lambda: Path(FILE).write_text("x,y\n1,2\n")
    assert "made.unsaved.csv has 4 runs" in job()
    assert lines_of(FILE) == ["x,y", "1,2"]
    check_every_run_is_there("made.unsaved.csv")


def test_an_older_view_that_is_saved_after_the_job_loses_nothing(job, during):
    views = []
    during[3] = lambda: views.append(View.opened(FILE))
    job()
    EDITS["notes"](views[0])
    views[0].save(FILE)
    assert "lacks 2 runs" in " ".join(gpsim.read_runs(FILE).notes)
    assert "They are put back" in job(1)
    check_every_run_is_there()


def test_deleted_rows_stay_deleted_but_can_be_had_back(job):
    job()
    view = View.opened(FILE)
    del view.rows[-1]
    view.save(FILE)
    assert "kept in made.removed.csv" in job(1)
    assert gpsim.read_runs(FILE).count.sum() == 7 and "removed" not in job(1)
    Path("made.removed.csv").rename("made.unsaved.csv")
    job(1)
    check_every_run_is_there()


def test_rows_are_set_aside_also_if_only_the_names_are_left(job):
    job()
    Path(FILE).write_text(lines_of(FILE)[0] + "\n")
    job(1)
    assert len(lines_of("made.removed.csv")) == len(lines_of(FILE)) == 5


def test_another_commands_unsaved_copy_is_named_and_left(command, job):
    job()
    Path(FILE).rename("made.unsaved.csv")
    assert command(f"{RUN} {PROGRAM} -v").refused("made.unsaved.csv was left by an earlier job")
    check_every_run_is_there("made.unsaved.csv")


def test_runs_that_met_in_a_file_get_their_own_results(command):
    script('echo "$1"7 > out; sleep 0.15; cat out')
    Path("plan.csv").write_text("x\n1\n2\n3\n4\n5\n")
    assert "overwrites out" in command(f"{RUN} --jobs 2 -- ./model {{x}}").err
    table = pd.read_csv(FILE)
    assert len(table) == 5 and (table["y"] == 10 * table["x"] + 7).all()


def test_two_columns_with_an_outputs_name_are_refused(command, job):
    job()
    table = pd.read_csv(FILE)
    table.insert(0, "y", table["y"] * 60, allow_duplicates=True)
    table.to_csv(FILE, index=False)
    for line in f"{RUN} --seed 1 {PROGRAM}", f"fit {FILE}":
        assert command(line).refused("several columns called 'y'")


def test_deleting_the_file_starts_afresh(job):
    job()
    Path(FILE).unlink()
    assert "Warning" not in job(1) and len(lines_of(FILE)) == 5


@pytest.fixture
def locked(monkeypatch):
    """While the list has an item, the file can be read, but not written or replaced."""
    held, opened, replaced = [], Path.open, Path.replace

    def refuse(path):
        if held and Path(path).name == FILE:
            raise PermissionError(errno.EACCES, "The file is in use by another process")

    def open_(path, mode="r", *rest, **options):
        if "r" not in mode:
            refuse(path)
        return opened(path, mode, *rest, **options)

    monkeypatch.setattr(Path, "open", open_)
    monkeypatch.setattr(Path, "replace", lambda path, to: refuse(to) or replaced(path, to))
    return held


@pytest.mark.parametrize("start", [0, 3])
def test_runs_that_a_lock_keeps_out_are_in_a_copy_and_merged_later(job, during, locked, start):
    job()
    during[start] = lambda: locked.append(True)
    during.pop(0, lambda: None)()
    assert "all the runs are in" in (told := job(1)) and "made.unsaved.csv has 8 runs" in told
    check_every_run_is_there("made.unsaved.csv")
    with pytest.warns(gpsim.FitWarning, match="that made.unsaved.csv has"):
        gpsim.read_runs(FILE)
    locked.clear()
    edit(FILE, "result first", "semicolons", "notes")
    assert "from made.unsaved.csv" in job(1) and not Path("made.unsaved.csv").exists()
    check_every_run_is_there()


def test_a_lock_that_ends_during_the_job_leaves_no_copy(job, during, locked):
    during |= {2: lambda: locked.append(True), 4: locked.clear}
    job()
    check_every_run_is_there()
    assert not Path("made.unsaved.csv").exists()


def test_a_full_disk_stops_the_job_and_leaves_whole_rows(command, job, during, monkeypatch):
    write = stored.write_durably

    def half(path, mode, content):
        write(path, mode, content[: len(content) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    during[3] = lambda: monkeypatch.setattr(stored, "write_durably", half)
    assert command(f"{RUN} {PROGRAM}").refused("No space left")
    assert len(pd.read_csv(FILE).dropna(subset="plan")) == len(lines_of(FILE)) - 1 == 2
    monkeypatch.setattr(stored, "write_durably", write)
    job()
    assert gpsim.read_runs(FILE).count.tolist() == [2, 2]


def test_a_retry_keeps_the_users_note_on_the_failed_run(job):
    Path("fail-fifo").touch()
    job()
    edit(FILE, "notes", "result first")
    Path("fail-fifo").unlink()
    job(flags="--retry")
    rows = View.opened(FILE).records
    assert [(row["notes"], row["error"], bool(row["y"])) for row in rows] == [(NOTE, "", True)] * 4


def test_failed_runs_with_anything_typed_beside_them_are_not_replaced(command):
    for rule in "fifo", "café":
        Path(f"fail-{rule}").touch()
    command(f"{RUN} {PROGRAM}")
    edit(FILE, "own numbers")
    before = Path(FILE).read_bytes()
    assert command(f"{RUN} {PROGRAM} --mended").refused("another command")
    assert Path(FILE).read_bytes() == before


def test_a_run_that_is_typed_in_counts_and_text_for_a_result_stays(command, job):
    job()
    view = View.opened(FILE)
    view.add_row(x="7", rule="fifo", y="17.5")
    view.rows[1][view.position("y")] = "outlier"
    view.save(FILE)
    job(1)
    assert [row["y"] for row in View.opened(FILE).records][:5:4] == ["outlier", "17.5"]
    assert command(f"fit {FILE}").refused("'outlier' in row 2")
    runs = gpsim.read_runs(FILE, missing="outlier")
    assert runs.count.sum() == 8 and runs.mean[-1] == 17.5


@pytest.mark.parametrize(("old", "new"), [("y", "Mean wait"), ("x", "load")])
def test_a_renamed_column_goes_on(job, old, new):
    job()
    view = View.opened(FILE)
    view.rows[0][view.position(old)] = new
    view.save(FILE)
    job(1)
    table = gpsim.read_runs(FILE).to_frame()
    assert set(table) == {"x", "rule", "y", new} - {old} and len(table) == 8


@pytest.mark.parametrize("name", ["error", "exit_status", "plan", "command"])
def test_one_of_its_own_columns_may_be_deleted(job, name):
    job()
    pd.read_csv(FILE).drop(columns=name).to_csv(FILE, index=False)
    job()
    job(1)
    check_every_run_is_there()


@pytest.mark.parametrize("form", ["${:,.6f}", "{:.6%}", "{:,.6f}", "{:.9E}"])
def test_numbers_that_are_saved_as_they_are_shown(job, form):
    job()
    before, table = gpsim.read_runs(FILE), pd.read_csv(FILE)
    table[["x", "y"]] = table[["x", "y"]].map(form.format)
    table.to_csv(FILE, index=False)
    job()
    job(1)
    after = gpsim.read_runs(FILE).to_frame()
    pd.testing.assert_frame_equal(after[:4], before.to_frame(), atol=1e-6)
    assert len(after) == len(lines_of("calls")) == 8


@pytest.mark.parametrize("slip", ["#DIV/0!", "about 2.5", "n/a"])
def test_text_in_a_numeric_input_does_not_make_labels_of_it(command, job, slip):
    job()
    view = View.opened(FILE)
    view.rows[2][view.position("x")] = slip
    view.save(FILE)
    assert command(f"fit {FILE}").refused("row 3")
    assert command(f"{RUN} --seed 1 {PROGRAM}").refused("row 3")


def test_an_input_whose_cells_were_cleared_is_not_left_out_of_a_fit(command, job):
    job()
    pd.read_csv(FILE).assign(rule="").to_csv(FILE, index=False)
    assert command(f"fit {FILE}").refused("input 'rule' is empty")


def test_without_an_input_the_file_is_refused_untouched(command, job):
    job()
    pd.read_csv(FILE).drop(columns="x").to_csv(FILE, index=False)
    before = lines_of(FILE)
    assert command(f"{RUN} {PROGRAM}").refused("no column for the input 'x'")
    assert lines_of(FILE) == before


@pytest.mark.parametrize("line", ['"{}";{}', "{};{}"])
def test_lines_that_a_spreadsheet_kept_in_one_cell(job, line):
    job()
    cells = zip(lines_of(FILE), ["notes", "odd", "", "", ""], strict=True)
    Path(FILE).write_text("".join(line.format(*pair) + "\n" for pair in cells), encoding="utf-8")
    job(1)
    check_every_run_is_there()
    assert View.opened(FILE).records[0]["notes"] == "odd"


def test_text_in_an_unknown_encoding_keeps_its_bytes(job):
    Path("fail-fifo").touch()
    job()
    note, rows = "проверить".encode("cp1251"), Path(FILE).read_bytes().splitlines()
    Path(FILE).write_bytes(b"".join(row + b"," + note + b"\n" for row in rows))
    Path("fail-fifo").unlink()
    job(flags="--retry")
    assert Path(FILE).read_bytes().count(note) == len(Path(FILE).read_bytes().splitlines()) == 5


@pytest.mark.parametrize("name", sorted(set(EDITS) - {"input last", "mean"}))
def test_the_first_format_takes_the_same_edits(command, name):
    script(MODEL)
    Path("plan.csv").write_text("n,replications\n1,2\n2,2\n3,2\n")
    shutil.copy(SAVED / "runs-1.csv", FILE)
    edit(FILE, name)
    for count in [2, 1], [2, 2]:
        runs = gpsim.read_runs(FILE)
        assert [name.lower() for name in runs.inputs] == ["n"] and len(runs.failed) == 2
        (result,) = [each for each in runs.outputs if each.lower() == "y"]
        assert runs[result].count.tolist() == count
        assert runs[result].mean.astype(int).tolist() == [1, 3]
        assert command(f"{RUN} -- ./model {{n}} {{seed}}").status == 0
    assert len(lines_of("calls")) == 1


def test_in_the_first_format_a_formula_is_no_output():
    table = pd.read_csv(SAVED / "runs-1.csv")
    table.insert(3, "minutes", table["y"].fillna(0) * 60)
    table.to_csv(FILE, index=False)
    runs = gpsim.read_runs(FILE)
    assert runs.outputs == ("y",) and len(runs.failed) == 2


def test_in_the_first_format_a_new_run_shows_that_a_moved_column_is_an_output(command):
    script("""echo "cost = $1, wait = 0.$2" """)
    rows = [f"1,1,{seed},0.{seed},0,,./model '{{n}}' '{{seed}}',abcdefgh" for seed in (5, 6)]
    Path(FILE).write_text("\n".join(["n,cost,seed,wait,exit_status,error,command,plan", *rows, ""]))
    Path("plan.csv").write_text("n\n2\n")
    command(f"{RUN} -- ./model {{n}} {{seed}}")
    runs = gpsim.read_runs(FILE)
    assert runs.inputs == ("n",) and runs["cost"].count.tolist() == [2, 1]


def test_in_the_first_format_replications_tell_a_moved_output_from_an_input():
    runs = [
        f"{n},{k},{n}.{s},{s},7.{s},0,,./model '{{n}}',abcdefgh"
        for s, (n, k) in enumerate([(1, 5), (1, 5), (2, 5), (2, 6)], 1)
    ]
    Path(FILE).write_text(
        "\n".join(["n,k,wait,seed,cost,exit_status,error,command,plan", *runs, ""])
    )
    with pytest.warns(gpsim.FitWarning, match="'k' is not in the command"):
        found = gpsim.read_runs(FILE)
    assert (found.inputs, found.outputs) == (("n", "k"), ("wait", "cost"))


@pytest.mark.parametrize(
    ("label", "saved"),
    [("true", "TRUE"), ("50%", "50.00%"), ("1-2", "02-Jan"), ("3/4", "03/04/26"), ("5%", "0,05")],
)
def test_a_label_is_guarded_and_known_again_if_a_spreadsheet_respells_it(command, label, saved):
    assert cell_of(label) == f"'{label}" and value_in(cell_of(label)) == label
    assert known_label(saved, [label, "fifo"]) == label
    script('echo "$1" >> calls; echo "0.$2"')
    Path("plan.csv").write_text(f"rule\n{label}\nfifo\n")
    line = "-- ./model {rule} {seed}"
    command(f"{RUN} {line}")
    Path(FILE).write_text(Path(FILE).read_text().replace(f"'{label}", f'"{saved}"'))
    assert command(f"{RUN} {line}").status == 0 and len(lines_of("calls")) == 2
    command(f"{RUN} --seed 1 {line}")
    Path("plan.csv").write_text(f'rule\n"{saved}"\nfifo\n')
    command(f"{RUN} --seed 2 {line}")
    runs = gpsim.read_runs(FILE)
    assert set(runs.sites["rule"]) == set(lines_of("calls")) == {label, "fifo"}
    assert runs.count.tolist() == [3, 3]


def test_labels_that_only_look_alike_stay_apart():
    assert known_label("1/2", ["1-2"]) == "1/2" and known_label("true", ["TRUE"]) == "true"
    assert known_label("02-Jan", ["1-2", "1/2"]) == "02-Jan"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
@pytest.mark.parametrize(
    "saved_as",
    [
        "csv:Text - txt - csv (StarCalc):44,34,76,1,,1033,false,true,true",
        "csv:Text - txt - csv (StarCalc):59,34,1,1,,1031,true,true,true",
        "csv:Text - txt - csv (StarCalc):9,34,65535,1,,1033,false,true,false",
        "xlsx",
    ],
    ids=["commas", "semicolons in Windows-1252", "tabs in UTF-16", "xlsx"],
)
def test_a_real_save_by_libreoffice(command, saved_as, tmp_path_factory):
    labels = ["true", "1-2", "1/2", "50%", "007", "=1+1", "8:30", "Mar-1", "café"]
    bounds = [
        word
        for label in labels
        for word in ("--bounds", f"rule='{label}" if ":" in label else f"rule={label}")
    ]
    plan = command("design --bounds x=0:1 --sites 9 --replications 2", *bounds).out
    Path("plan.csv").write_text(plan, encoding="utf-8")
    command(f"{RUN} {PROGRAM}")
    before = gpsim.read_runs(FILE)
    edit(FILE, "result first", "notes")
    resave_with_libreoffice(FILE, saved_as, tmp_path_factory.getbasetemp() / "libreoffice")
    after = gpsim.read_runs("made.xlsx" if saved_as == "xlsx" else FILE)
    pd.testing.assert_frame_equal(after.to_frame(), before.to_frame(), rtol=1e-9)
    assert command(f"{RUN} {PROGRAM}").status == 0 and len(lines_of("calls")) == 18
    assert command(f"{RUN} --seed 1 {PROGRAM}").status == 0
    runs = gpsim.read_runs(FILE)
    assert runs.count.sum() == 36 and set(runs.sites["rule"]) == set(labels)
    assert [row["notes"] for row in View.opened(FILE).records] == [NOTE] * 18 + [""] * 18
