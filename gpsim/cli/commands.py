"""The commands and their flags. Each imports its work when it runs, so that --help is instant."""

import io
import os
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import App, Parameter

from gpsim.cli import interruption, terminal
from gpsim.cli.flags import (
    Aim,
    Bounds,
    Format,
    Launch,
    Names,
    Observed,
    Output,
    Outputs,
    Question,
    Rows,
    Settings,
    Summary,
)
from gpsim.errors import DataError

app = App(
    name="gpsim",
    help="From a few simulation runs to the response everywhere, with intervals that cover.",
    default_parameter=Parameter(negative=(), json_list=False),  # [step] is a name, not JSON.
    result_action="return_int_as_exit_code_else_zero",
    suppress_keyboard_interrupt=False,
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Names need not fit the locale's encoding, and Ctrl-C must find no half of a table waiting.
        sys.stdout.reconfigure(encoding="utf-8", line_buffering=True)
    try:
        with interruption.immediate(), terminal.plain_warnings():
            _check_program_apart(sys.argv[1:] if arguments is None else arguments)
            status = app(arguments)
            sys.stdout.flush()
            return status
    except KeyboardInterrupt:
        if arguments is None:  # The process is ours, and Python would wait for fits on its threads.
            os._exit(130)
        return 130
    except BrokenPipeError:  # The reader has had enough, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (DataError, OSError) as error:
        terminal.fail(error)
        return 1


@app.command(sort_key=0)
def fit(
    files: list[Path],
    /,
    *,
    inputs: Annotated[Names, Parameter(name=("--input", "-x"), metavar="NAME")] = None,
    outputs: Outputs = None,
    out: Path = Path("results"),
    model: Literal["bayesian", "stochastic", "kriging", "variogram", "polynomial"] = "bayesian",
    family: Literal["auto", "real", "positive", "count", "share"] = "auto",
    log: Annotated[Names, Parameter(metavar="NAME")] = None,
    increasing: Annotated[Names, Parameter(metavar="NAME")] = None,
    decreasing: Annotated[Names, Parameter(metavar="NAME")] = None,
    replication: Annotated[str | None, Parameter(metavar="NAME")] = None,
    drop_missing: bool = False,
    prob: float = 0.9,
    seed: int = 0,
    written: Format = Format(),
    summary: Summary = Summary(),
    rows: Rows = Rows(),
) -> int:
    """Fit a model to a file of runs, and write model.nc, predictions.csv and report.html.

    Parameters
    ----------
    files
        The runs: CSV, xlsx, Parquet, JSON Lines or a journal; several such files, or their folder.
    inputs
        A column that was varied. Repeat it for each. Not needed where the file says which.
    outputs
        A column to model. Repeat it for several: each gets a folder, and one report leads to them.
    out
        The folder for the results.
    model
        The kind of model. `kriging` is the classic one, for runs without noise.
    family
        The kind of output, for the model `bayesian`. By default it is chosen from the runs.
    log
        An input to model and draw on the log scale. Repeat it for each.
    increasing
        An input with which the output is known never to fall.
    decreasing
        An input with which the output is known never to rise.
    replication
        The column that pairs runs under common random numbers.
    drop_missing
        Leave out runs whose output is empty.
    prob
        The probability of each interval.
    seed
        The same seed gives the same results.
    """
    from gpsim.cli.fitting import Job

    roles = {"inputs": inputs, "replication": replication, "drop_missing": drop_missing}
    reading = roles | asdict(written) | asdict(summary) | rows.options
    job = Job(files, reading, model, family, log or [], _shape(increasing, decreasing), prob, seed)
    return 0 if job.run(outputs or [], out) else 1


@app.command(sort_key=1)
def predict(
    model: Path,
    /,
    *,
    outputs: Outputs = None,
    settings: Settings = Settings(),
    of: Literal["mean", "run"] = "mean",
    increasing: Annotated[Names, Parameter(metavar="NAME")] = None,
    decreasing: Annotated[Names, Parameter(metavar="NAME")] = None,
    prob: float = 0.9,
    simultaneous: bool = False,
    seed: int = 0,
) -> None:
    """Print the estimate and its interval at new settings, as CSV.

    Parameters
    ----------
    model
        The folder that `gpsim fit` wrote, or a model.nc.
    outputs
        An output to predict. Repeat it for several. By default, all.
    of
        What the interval is for: the mean of many runs, or one new run.
    increasing
        As for `fit`. The model does not keep a shape, so give it again here.
    decreasing
        Likewise.
    prob
        The probability of each interval.
    simultaneous
        Widen the intervals until --prob is the chance that they all hold at once.
    seed
        Seeds the draws that a shape needs.
    """
    from gpsim.cli import queries

    shape = _shape(increasing, decreasing)
    queries.predict(model, outputs or [], settings, of, shape, prob, simultaneous, seed)


@app.command(sort_key=2)
def probability(
    model: Path,
    /,
    *,
    output: Output = None,
    settings: Settings = Settings(),
    above: float | None = None,
    below: float | None = None,
    of: Literal["mean", "run"] = "run",
    prob: float = 0.9,
) -> None:
    """Print the chance that a run lies above a level, below one, or between two, as CSV.

    Parameters
    ----------
    model
        The folder that `gpsim fit` wrote, or a model.nc.
    output
        The output, if there are several.
    above
        The level that it is to exceed.
    below
        The level that it is to stay under.
    of
        What is to lie there: one new run, or the mean of many.
    prob
        The probability of each interval.
    """
    from gpsim.cli import queries

    queries.probability(model, output, settings, above=above, below=below, of=of, prob=prob)


@app.command(sort_key=3)
def quantile(
    model: Path,
    /,
    *,
    q: Annotated[list[float], Parameter(name=("--q", "-q"))],
    outputs: Outputs = None,
    settings: Settings = Settings(),
    prob: float = 0.9,
) -> None:
    """Print the value that a run stays at or under with a given chance, as CSV.

    Parameters
    ----------
    model
        The folder that `gpsim fit` wrote, or a model.nc.
    q
        That chance, such as 0.95. Repeat it for several.
    outputs
        An output. Repeat it for several. By default, all.
    prob
        The probability of each interval.
    """
    from gpsim.cli import queries

    queries.quantile(model, outputs or [], settings, q, prob)


@app.command(sort_key=4)
def compare(
    model: Path,
    /,
    *,
    output: Output = None,
    settings: Settings = Settings(),
    baseline: Annotated[Names, Parameter(metavar="NAME=VALUE")] = None,
    goal: Literal["minimize", "maximize"] = "minimize",
    plot: Path | None = None,
    prob: float = 0.9,
    seed: int = 0,
) -> None:
    """Print each scenario's difference from a baseline and its chance of being best, as CSV.

    Without --at or --points, the scenarios are the settings that were run.

    Parameters
    ----------
    model
        The folder that `gpsim fit` wrote, or a model.nc.
    output
        The output, if there are several.
    baseline
        An input's value in the baseline. Repeat it for each. By default, the first scenario.
    goal
        Whether the lowest mean is best, or the highest.
    plot
        A .png, .svg or .pdf file to draw the comparison in.
    prob
        The probability of each interval, and that the best set holds the best.
    seed
        The same seed gives the same results.
    """
    from gpsim.cli import decisions

    decisions.compare(model, output, settings, baseline, plot, goal=goal, prob=prob, rng=seed)


@app.command(sort_key=5)
def best(
    model: Path, /, *, question: Question = Question(), prob: float = 0.9, seed: int = 0
) -> int:
    """Print the best setting that is probably feasible, as CSV.

    If there is none, it prints the nearest, and the exit status is 3.

    Parameters
    ----------
    model
        The folder that `gpsim fit` wrote, or a model.nc.
    prob
        The probability of each interval.
    seed
        The same seed gives the same results.
    """
    from gpsim.cli import decisions

    return 0 if decisions.best(model, question, prob, seed) else 3


@app.command(sort_key=6)
def suggest(
    model: Path,
    /,
    *,
    budget: int,
    output: Output = None,
    goal: Literal["accuracy", "minimize", "maximize", "contour"] | None = None,
    level: float | None = None,
    question: Question = Question(),
    within: Path | None = None,
    noisy: bool = False,
    seed: int = 0,
) -> None:
    """Print which settings to run next, and how often, as CSV.

    Parameters
    ----------
    model
        The folder that `gpsim fit` wrote, or a model.nc.
    budget
        The number of further runs.
    output
        The output that the runs are for, if there are several.
    goal
        An accurate response everywhere, its lowest or highest point, or where it crosses a level.
        It is `accuracy`, unless --minimize or --maximize is given.
    level
        The level, for the goal `contour`.
    within
        The draws that `gpsim infer` saved. The runs then go where those inputs are plausible.
    noisy
        The simulator is random, although no setting has been run twice.
    seed
        The same seed gives the same results.
    """
    from gpsim.cli import decisions

    options = {"level": level, "noisy": noisy or None, "rng": seed}
    decisions.suggest(model, output, budget, goal, question, within, **options)


@app.command(sort_key=7)
def infer(
    model: Path,
    /,
    *,
    given: Observed = Observed(),
    bounds: Annotated[Names, Parameter(metavar="NAME=LOW:HIGH")] = None,
    keep_relations: Annotated[bool, Parameter(negative="--no-keep-relations")] = True,
    plot: Path | None = None,
    save: Path | None = None,
    prob: float = 0.9,
    seed: int = 0,
) -> int:
    """Print which inputs could have produced what was observed, as CSV, and plot them.

    If no setting could, the exit status is 3.

    Parameters
    ----------
    model
        The folder that `gpsim fit` wrote, or a model.nc.
    bounds
        The range over which an input is equally likely beforehand, as for `best`. By default, that
        of the runs.
    keep_relations
        As for `best`.
    plot
        A .png, .svg or .pdf file. By default, inference.png beside the model.
    save
        A netCDF file for the draws, which ArviZ reads. By default, inference.nc beside the model.
    prob
        The probability of each interval.
    seed
        The same seed gives the same results.
    """
    from gpsim.cli import inferring

    options = {"keep_relations": keep_relations, "rng": seed}
    return 0 if inferring.infer(model, given, bounds or [], plot, save, prob, **options) else 3


@app.command(sort_key=-2)
def design(
    *,
    bounds: Bounds,
    sites: int | None = None,
    replications: int = 3,
    grid: int | None = None,
    where: Annotated[Names, Parameter(metavar="RULE")] = None,
    seed: int = 0,
) -> None:
    """Print a plan for the first runs, as CSV: settings that fill the bounds evenly, or a grid.

    Parameters
    ----------
    bounds
        An input's range, with `:STEP`, `:int`, `:log` or `:int:log` after it if need be; or
        NAME=VALUE for each label or number that it may take. Repeat it for each input.
    sites
        The number of settings. By default ten for each input that varies.
    replications
        The runs at each setting.
    grid
        In place of --sites: every combination of this many values of each range, with all labels.
    where
        A rule on the inputs, such as "a + b <= 10". Repeat it for several.
    seed
        The same seed gives the same plan.
    """
    from gpsim.cli import plans

    plans.design(bounds, where or [], sites=sites, replications=replications, grid=grid, rng=seed)


@app.command(sort_key=-1, usage="Usage: gpsim run PLAN [OPTIONS] -- PROGRAM [ARGUMENTS]")
def run(
    plan: Path,
    /,
    *program: str,
    out: Path = Path("runs.csv"),
    retry: bool = False,
    common_random_numbers: bool = False,
    seed: int = 0,
    launch: Launch = Launch(),
) -> None:
    """Make a plan's runs with any program, and add them to a file for `gpsim fit`.

    The last thing that the program prints is its result: a number, a JSON object, lines such as
    `wait = 4.2`, or a CSV header and row.

    The same plan again makes only the runs that are missing. A plan that differs in any cell adds
    all its runs. Failed runs are recorded and the others go on, so the exit status is 0 even if
    some failed.

    Parameters
    ----------
    plan
        The settings and their replications, as from `gpsim design` or `gpsim suggest`.
    program
        The program and its arguments, in which {NAME} becomes an input's value and {seed} a seed.
    out
        The CSV file that gets each run as it ends.
    retry
        Make this plan's failed runs again.
    common_random_numbers
        Give the r-th run of every setting the same seed.
    seed
        The runs' seeds follow from this and the plan. Another gives a plan further runs.
    """
    from gpsim.cli import running

    running.run(plan, list(program), out, launch, common_random_numbers, retry, seed)


@app.command(sort_key=9, usage="Usage: gpsim loop [OPTIONS] -- PROGRAM [ARGUMENTS]")
def loop(
    *program: str,
    bounds: Bounds,
    budget: int,
    out: Path = Path("results"),
    runs: Annotated[Path | None, Parameter(metavar="FILE")] = None,
    batch: int | None = None,
    noisy: Annotated[bool | None, Parameter(negative="--no-noisy")] = None,
    failure_codes: Annotated[
        str | None, Parameter(metavar="CODES", allow_leading_hyphen=True)
    ] = None,
    prob: float = 0.9,
    seed: int = 0,
    aim: Aim = Aim(),
    launch: Launch = Launch(),
) -> int:
    """Design, run a program, fit and choose further runs in turn; then print the answer as CSV.

    The same command again goes on where it stopped. Failed runs count towards the budget. If
    nothing is probably feasible, the exit status is 3, and a search prints the nearest setting.

    Parameters
    ----------
    program
        The program and its arguments, as for `gpsim run`.
    bounds
        Each input's range or values, as for `gpsim design`.
    budget
        The most runs in all, counting those within the bounds that the file of runs already has.
    out
        The folder for the runs, the model and the report.
    runs
        The file of runs, such as one from `gpsim run`. By default runs.csv in --out.
    batch
        The runs between fits. By default it follows from the budget.
    noisy
        Whether the program is random. By default a few repeated runs find that out.
    failure_codes
        Results that stand for a failed run, as in 9999,-1; or `none`. By default a search for an
        optimum guesses them, with a warning.
    prob
        The probability of each interval.
    seed
        The same seed gives the same results.
    """
    from gpsim.cli.looping import Loop

    job = Loop(bounds, budget, aim, batch, noisy, failure_codes, seed)
    return job.run(list(program), launch, out, runs or out / "runs.csv", prob)


def _check_program_apart(words: Sequence[str]) -> None:
    """Without --, a flag of the program's, such as --seed, would be taken for ours."""
    if words and words[0] in ("run", "loop") and not {"--", *app.help_flags} & set(words):
        raise DataError("Give the program last and after --, as in: -- ./simulate {load} {seed}")


def _shape(increasing: Names, decreasing: Names) -> dict[str, str]:
    rising = dict.fromkeys(increasing or [], "increasing")
    falling = dict.fromkeys(decreasing or [], "decreasing")
    if both := rising.keys() & falling.keys():
        raise DataError(f"{min(both)!r} is given as both --increasing and --decreasing.")
    return rising | falling
