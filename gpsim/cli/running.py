"""`gpsim run`: a plan's runs, made by an outside program."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from gpsim.cli import interruption, terminal
from gpsim.cli.flags import Launch
from gpsim.cli.plans import inputs_in, plan_cells, settings_in
from gpsim.errors import DataError, Message, check_count, message_of, withheld
from gpsim.execution.cells import label_in
from gpsim.execution.command import checked_command, files_of, placeholders_of
from gpsim.execution.entry import site_key
from gpsim.execution.failures import Failures, FailuresWarning
from gpsim.execution.placeholders import SEED
from gpsim.execution.program import Program
from gpsim.execution.simulation import simulate
from gpsim.execution.versions import Versions
from gpsim.io.runs_file.origin import plan_name, seed_of
from gpsim.io.runs_file.record import RunsFile
from gpsim.runs.frames import unused_name


class NamingProgram(Program):
    """One that calls a bare number y, as the file's column does."""

    def __call__(self, inputs: Mapping[str, Any], rng: Any) -> dict[str, Any]:
        found = super().__call__(inputs, rng)
        return found if isinstance(found, dict) else {unused_name("y", inputs): found}


def run(
    path: Path,
    arguments: list[str],
    out: Path,
    launch: Launch,
    paired: bool,
    retry: bool,
    seed: int,
) -> None:
    program = program_of(arguments, launch, seed)
    with _in_plan(path):
        cells = plan_cells(path, sorted(placeholders_of(program)))
        inputs = inputs_in(cells)
    known = {name: set(map(label_in, cells[name])) for name in inputs}
    with closing(RunsFile(out, checked_command(program, inputs), inputs, retry, known)) as file:
        with _in_plan(path):
            design, counts = settings_in(cells, file.labels)
        file.check_kinds(design.iloc[0].to_dict())
        sites = sorted(zip(map(site_key, design.to_dict("records")), counts.tolist(), strict=True))
        file.plan = plan_name(sites, paired, seed)
        if file.runs_of(plan_name(sites, not paired, seed)) and not file.runs_of(file.plan):
            raise DataError(
                f"This plan was begun {'without' if paired else 'with'} --common-random-numbers. "
                "Go on in the same way or, to make its runs afresh, give another --seed."
            )
        total = int(counts.sum())
        _tell_start(file, total, out)
        if len(file.settled) < total:
            with launched(launch, file, out) as executor:
                simulate(
                    program,
                    design,
                    replications=counts,
                    rng=seed_of(file.plan),
                    executor=executor,
                    journal=file,
                    common_random_numbers=paired,
                )
        else:
            Versions(files_of(program, inputs)).compare(file.finished, file.path)
        tell_failures(file, " To make them again, add --retry.")
    terminal.say(f"{_holding(file, out)}.")
    if not any(run.output for run in file.runs_of(file.plan)):
        raise DataError("None of this plan's runs has succeeded.")


def program_of(arguments: Sequence[str], launch: Launch, seed: int) -> Program:
    check_count("--jobs", launch.jobs)
    check_count("--seed", seed, 0)
    if not arguments:
        raise DataError("Give the program after --, as in: -- ./simulate {load} {seed}")
    program = NamingProgram(arguments, **launch.options)
    if SEED not in placeholders_of(program):
        terminal.note("The command has no {seed}, so gpsim cannot make a random run repeatable.")
    return program


@contextmanager
def launched(launch: Launch, file: RunsFile, shown: Path) -> Iterator[Executor | None]:
    """A block that makes runs. Their failures are left for `tell_failures`."""
    pool = ThreadPoolExecutor(launch.jobs) if launch.jobs > 1 else nullcontext()
    with withheld(FailuresWarning):
        try:
            with interruption.orderly(), terminal.spinner("Working"), pool as executor:
                yield executor
        except (KeyboardInterrupt, SystemExit):
            terminal.say(f"Stopped. {_holding(file, shown)}, and the same command goes on.")
            raise


def tell_failures(file: RunsFile, remedy: str = "") -> None:
    made = file.runs_of(file.plan)
    if failed := [run for run in made if not run.output]:
        terminal.warning(
            f"{len(failed):,} of {len(made):,} runs failed:\n{Failures(failed).causes()}\n"
            f"A fit leaves them out, which biases it if failing depends on the output.{remedy}"
        )


def _tell_start(file: RunsFile, total: int, shown: Path) -> None:
    """Whether the plan is taken as finished, as begun or as new."""
    if (missing := total - len(file.settled)) <= 0:
        terminal.note(
            f"No run is added, as {shown} already has those of this very plan. To make as many "
            "again with fresh seeds, give another --seed."
        )
    elif missing < total:
        terminal.say(f"Making the missing {missing:,} of the plan's {_runs(total)} ...")
    elif file.finished and not file.runs_of(file.plan):
        terminal.say(
            f"This plan is new to {shown}. Adding its {_runs(total)} to the {len(file.entries):,} "
            "there, with fresh seeds ..."
        )
    else:
        terminal.say(f"Making the plan's {_runs(total)} ...")


def _holding(file: RunsFile, shown: Path) -> str:
    """Which file has how many runs."""
    failed = len(file.entries) - len(file.finished)
    tally = _runs(len(file.entries)) + f", of which {failed:,} failed" * bool(failed)
    return f"{file.unsaved_in or shown} has {tally}"


def _runs(count: int) -> str:
    return f"{count:,} run{'s' * (count != 1)}"


@contextmanager
def _in_plan(path: Path) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(Message(f"The plan {path} cannot be used. ", message_of(error))) from None
