"""Programs that read files: templates, copies, and runs that must not meet in a file."""

import json
import pickle
import subprocess
import xml.etree.ElementTree as xml
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest

import gpsim
from gpsim import DataError, FitWarning, Program
from gpsim.execution.program import ProgramError
from tests.programs import lines_of, script

# It is slow to read its setting, so that another run has time to overwrite that.
MODEL = 'sleep 0.15; echo $(($(sed -n "s/^n = //p" "${1:-model.ini}") * $(cat data/factor)))'
DESIGN = {"n": range(11, 17)}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script(MODEL)
    Path("model.ini.in").write_text("[queue]\nn = {n}\nseed = {seed}\n")
    Path("data").mkdir()
    Path("data/factor").write_text("10")


def is_right(program, pool=None, **options):
    with pool or ThreadPoolExecutor(2) as executor:
        runs = gpsim.simulate(program, DESIGN, replications=1, rng=0, executor=executor, **options)
    return runs.mean.tolist() == [10 * n for n in DESIGN["n"]]


def made_from(name, text, label):
    """The file that a template with this text makes for a label."""
    Path(f"{name}.in").write_text(text, encoding="utf-8")
    copier = Program([script(f'cp {name} "$1/made"; echo 1'), "."], template=f"{name}.in")
    gpsim.simulate(copier, {"rule": [label]}, replications=1)
    return Path("made").read_text("utf-8")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("argument", [[], ["model.ini"], ["./model.ini"], ["{here}/model.ini"]])
def test_each_run_has_its_own_files_whatever_a_trial_left(argument, tmp_path):
    Path("model.ini").write_text("n = 99\n")
    words = [each.replace("{here}", str(tmp_path)) for each in argument]
    program = Program(["./model", *words], template="model.ini.in", copy="data/")
    assert is_right(pickle.loads(pickle.dumps(program)))
    assert lines_of("model.ini") == ["n = 99"]


@pytest.mark.parametrize(
    ("template", "argument"),
    [
        ("data/a.ini.in", "data/a.ini"),
        ("data/a.ini.tmpl", "a.ini"),
        ("a.in", "a.in"),
        ("a.ini", "a.ini"),
    ],
)
def test_what_a_template_is_called_in_the_runs_folder(template, argument):
    Path("model.ini.in").rename(template)
    assert Program(["./model", argument], template=template, copy=["data"])({"n": 4}, 1) == 40


def test_paths_from_elsewhere_arrive_under_their_last_names(tmp_path, monkeypatch):
    Path("work").mkdir()
    monkeypatch.chdir("work")
    program = Program(["../model"], template=tmp_path / "model.ini.in", copy="../data")
    assert program({"n": 4}, 1) == 40


def test_a_wrapper_that_is_copied_runs_beside_its_copies():
    script('cd "$(dirname "$0")"; sed "s/{n}/$1/" model.ini.in > model.ini; ./model > out', "wrap")
    copies = ["wrap", "model", "model.ini.in", "data"]
    assert is_right(Program(["./wrap", "{n}"], result="out", copy=copies))
    with pytest.raises(ProgramError, match="--copy brings files"):
        Program([script("./model", "bare"), "{n}"], result="out")({"n": 1}, 1)


def test_a_template_may_be_the_program():
    script("echo $(({n} * 10))", "run.sh.in")
    assert is_right(Program(["./run.sh"], template="run.sh.in"))


def test_a_result_that_a_trial_left_among_the_copies_is_not_taken():
    Path("data/out").write_text("5")
    with pytest.raises(ProgramError, match="wrote no file data/out"):
        Program(["true"], copy="data", result="data/out")({}, 1)


@pytest.mark.parametrize("left_by_a_trial", [False, True])
@pytest.mark.parametrize("template", ["n = {n}\n", "n = {n}\nseed = {seed}\n"])
def test_runs_that_meet_in_the_current_folder_take_turns(left_by_a_trial, template):
    Path("model.ini.in").write_text(template)
    script('sed "s/{n}/$1/; s/{seed}/$2/" model.ini.in > model.ini; ./model', "wrap")
    if left_by_a_trial:
        Path("model.ini").write_text("n = 99\n")
    with pytest.warns(FitWarning, match="Every run overwrites model.ini") as caught:
        assert is_right(Program(["./wrap", "{n}", "{seed}"]))
    assert caught[0].message.options.keys() == {"template", "copy"}


def test_also_in_a_scripts_own_folder_and_a_file_that_shows_no_setting():
    Path("elsewhere").mkdir()
    script('cd "$(dirname "$0")"; echo $(($1 * 10)) > out; sleep 0.15; cat out', "elsewhere/wrap")
    with pytest.warns(FitWarning, match="Every run overwrites out"):
        assert is_right(Program(["elsewhere/wrap", "{n}"], copy="data"), journal="runs.jsonl")
    assert gpsim.read_runs("runs.jsonl").mean.tolist() == [10 * n for n in DESIGN["n"]]


def test_a_script_that_is_edited_during_a_job_stays_beside_its_neighbours():
    Path("a.sh").write_text('echo "#" >> "$0"; echo $(($1 * $(cat "${0%/*}/data/factor"))) > out\n')
    with pytest.warns(FitWarning, match="'a.sh' changed while"):
        assert is_right(Program(["sh", "a.sh", "{n}"], result="out"))


@pytest.mark.filterwarnings("error")
def test_logs_and_files_of_each_runs_own_are_no_reason_to_take_turns():
    text = 'echo "$1 $2" >> calls; echo "n = $1" | tee "in_$1" > "$$.ini"; ./model "$$.ini"'
    assert is_right(Program([script(text, "wrap"), "{n}", "{seed}"]), journal="runs.jsonl")
    assert len(lines_of("calls")) == 6


@pytest.mark.parametrize(
    "pool",
    [
        lambda: None,
        pytest.param(lambda: ProcessPoolExecutor(2, get_context("spawn")), marks=pytest.mark.slow),
    ],
    ids=["threads", "processes"],
)
def test_a_scratch_file_that_an_argument_names_is_not_shared(pool):
    Path("scratch").write_text("n = 99\n")
    script('echo "n = $1" > "$2"; "$3" "$2" > out', "wrap")
    program = Program(["./wrap", "{n}", "scratch", "./model"], result="out", copy="data")
    with pytest.warns(FitWarning, match="scratch has changed") as caught:
        assert is_right(program, pool())
    assert len(caught) == 1


def test_a_failed_runs_folder_is_kept():
    text = """echo err >&2; grep -q "n = 1" model.ini && exit 3
    grep -q "n = 2" model.ini && echo nan || echo 4"""
    program = Program([script(text)], template="model.ini.in", keep_failed="failed")
    for _ in range(2):
        with pytest.warns(FitWarning, match="Its folder is kept in .*failed"):
            gpsim.simulate(program, {"n": [1, 2, 3]}, replications=1, rng=0)
    kept = sorted(Path("failed").iterdir())
    assert sorted(lines_of(each / "model.ini")[1] for each in kept) == ["n = 1"] * 2 + ["n = 2"] * 2
    assert lines_of(kept[0] / "model.ini")[2] == kept[0].name.replace("-", " = ")
    assert lines_of(kept[0] / "gpsim-stderr.txt") == ["err"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_template_keeps_its_encoding_line_ends_and_other_braces(encoding):
    Path("a.in").write_bytes("é = {rule}\r\n{{n}} ${HOME} { x }\r\n".encode(encoding))
    Program([script('cp a "$1"; echo 1'), "."], template="a.in")({"rule": "à"}, 1)
    assert Path("a").read_bytes() == "é = à\r\n{n} ${HOME} { x }\r\n".encode(encoding)


LABELS = ["R&D <1>", 'a "b" \\1', "it's {seed}", "two\nlines", "$(touch ran); é"]


@pytest.mark.parametrize("label", LABELS)
def test_a_label_stays_text_in_xml_and_json(label):
    root = xml.fromstring(made_from("a.cfg", """<a b="{rule}" c='{rule}'>{rule}</a>""", label))
    assert [root.get("b"), root.get("c"), root.text] == [label] * 3
    found = json.loads(made_from("a.json", '{"a": "{rule}", "b": {rule}, "c": "x{rule}"}', label))
    assert found == {"a": label, "b": label, "c": f"x{label}"}


def test_a_label_is_as_typed_where_that_is_safe():
    assert made_from("a.ini", "# It's so.\nrule = {rule}", "R&D {seed} \\1").endswith(
        "= R&D {seed} \\1"
    )
    assert made_from("a.sh", 'echo "{rule}"', "R&D 5%") == 'echo "R&D 5%"'
    assert made_from("a.csv", "1,{rule}", 'a,"b"') == '1,"a,""b"""'


@pytest.mark.parametrize(
    ("name", "text", "label"),
    [
        ("a.ini", "rule = {rule}", "fifo\nservers = 9"),
        ("a.ini", 'rule = "{rule}"', 'a"b'),
        ("a.sh", "echo {rule}", "a;touch ran"),
        ("a.sh", 'echo "{rule}"', "$(touch ran)"),
        ("a.py", "rule = '{rule}'", "a'+b+'"),
        ("a", "#!/bin/sh\necho {rule}", "a b"),
        ("a.bat", 'echo "{rule}"', "R&D"),
    ],
)
def test_a_label_that_would_be_more_than_text_is_refused_before_any_run(name, text, label):
    with pytest.raises(DataError, match="more than text"):
        made_from(name, text, label)
    assert not Path("made").exists()


@pytest.mark.parametrize("label", ["R&D", "50%", 'a"b', "a|b", "a^b", "a,b"])
@pytest.mark.parametrize("name", ["run.bat", "RUN.CMD"])
def test_a_batch_file_gets_no_label_that_cmd_would_act_on(name, label):
    program = Program([script('echo "$1" >> calls; echo 1', name), "{rule}"])
    with pytest.raises(DataError, match="more than text"):
        gpsim.simulate(program, {"rule": ["fifo", label]}, replications=1)
    assert program({"rule": "first in"}, 1) == 1 and lines_of("calls") == ["first in"]


def test_on_windows_a_run_has_a_process_group_of_its_own(monkeypatch):
    flags, start = [], subprocess.Popen

    def recording(*arguments, creationflags, **options):
        flags.append(creationflags)
        return start(*arguments, **options)

    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "Popen", recording)
    assert Program(["echo", "1"])({}, 1) == 1 and set(flags) == {0x200}


@pytest.mark.parametrize("name", ["model", "model.ini.in", "data/factor"])
def test_a_journal_notices_that_a_file_has_changed(name, recwarn):
    def job(replications):
        program = Program(["./model"], template="model.ini.in", copy="data")
        gpsim.simulate(program, {"n": [1]}, replications=replications, journal="runs.jsonl")

    job(1)
    Path(name).touch()
    job(2)
    assert not recwarn
    Path(name).write_text(Path(name).read_text() + "\n")
    with pytest.warns(FitWarning, match=f"'{Path(name).parts[0]}' changed since 2 of the runs"):
        job(3)


def test_a_template_that_is_edited_during_a_job_is_noticed(tmp_path):
    script(f"echo more >> '{tmp_path}/model.ini.in'; echo 1")
    with pytest.warns(FitWarning, match="'model.ini.in' changed while the runs were being made"):
        gpsim.simulate(Program(["./model"], template="model.ini.in"), {"n": [1]}, replications=2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"template": "absent.in"}, "takes a file, and absent.in is none"),
        ({"template": "data"}, "takes a file"),
        ({"template": "model.ini.in"}, "template model.ini.in has {n}.*no input 'n'"),
        ({"copy": "absent"}, "file or folder"),
        ({"copy": "."}, "holds the current folder"),
        ({"copy": 3}, "takes text"),
        ({"keep_failed": "model"}, "folder's path"),
        ({"pattern": "("}, "regular expression"),
        ({"pattern": "(a)(b)"}, "a name for each"),
        ({"decimal": ";"}, "decimal must be"),
        ({"fail_if": "success"}, "takes a mapping"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(DataError, match=cause):
        gpsim.simulate(Program(["./model", "{m}"], **options), {"m": [1]}, replications=1)
