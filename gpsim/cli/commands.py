"""The commands and their flags. Each imports its work when it runs, so that --help is instant."""

import io
import os
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import App, Parameter

from gpsim.cli import terminal
from gpsim.errors import DataError

app = App(
    name="gpsim",
    help="From a few simulation runs to the response everywhere, with intervals that cover.",
    default_parameter=Parameter(negative=(), json_list=False),  # [step] is a name, not JSON.
    result_action="return_int_as_exit_code_else_zero",
)

type Names = list[str] | None


@Parameter(name="*", group="Where the file leaves it open")
@dataclass(frozen=True, kw_only=True)
class Format:
    """How a table is written.

    Parameters
    ----------
    sheet
        The worksheet.
    decimal
        The decimal mark: a point or a comma.
    encoding
        The text's encoding.
    """

    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None


@Parameter(name="*", group="For a summary table, whose output is a mean")
@dataclass(frozen=True, kw_only=True)
class Summary:
    """The columns beside the mean.

    Parameters
    ----------
    variance
        The column with the variance of one run.
    sd
        Or that with its standard deviation.
    standard_error
        Or that with the standard error of the mean.
    count
        The number of runs, or its column.
    """

    variance: str | None = None
    sd: str | None = None
    standard_error: str | None = None
    count: int | str | None = None


@Parameter(name="*", group="Where a row is not simply a run")
@dataclass(frozen=True, kw_only=True)
class Rows:
    """Which rows to read, and what makes a run of them.

    Parameters
    ----------
    run
        A column that labels the runs, where a run has several rows. Repeat it for several.
    time
        The column with the time within a run.
    step
        A run's result: at its `last` step, at a time, or its `mean`. `each` makes every row a run.
    select
        Read only the rows with this value. Repeat it for several columns.
    missing
        A code, such as -1, that stands for no result. Such runs are left out.
    """

    run: Annotated[Names, Parameter(metavar="NAME")] = None
    time: Annotated[str | None, Parameter(metavar="NAME")] = None
    step: Literal["last", "mean", "each"] | float | None = None
    select: Annotated[Names, Parameter(metavar="NAME=VALUE")] = None
    missing: Annotated[Names, Parameter(metavar="CODE", allow_leading_hyphen=True)] = None

    @property
    def options(self) -> dict[str, object]:
        """As `read_runs` takes them."""
        pairs = [text.partition("=") for text in self.select or []]
        select = {name: value for name, equals, value in pairs if equals}
        if len(select) < len(pairs):
            raise DataError(f"--select takes NAME=VALUE, once for a column; got {self.select}.")
        return asdict(self) | {"select": select}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # Names need not fit the locale's encoding.
    try:
        with terminal.plain_warnings():
            status = app(arguments)
            sys.stdout.flush()
            return status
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
    outputs: Annotated[Names, Parameter(name=("--output", "-y"), metavar="NAME")] = None,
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
    outputs: Annotated[Names, Parameter(name=("--output", "-y"), metavar="NAME")] = None,
    at: Annotated[Names, Parameter(metavar="NAME=VALUE")] = None,
    points: Path | None = None,
    of: Literal["mean", "run"] = "mean",
    increasing: Annotated[Names, Parameter(metavar="NAME")] = None,
    decreasing: Annotated[Names, Parameter(metavar="NAME")] = None,
    prob: float = 0.9,
    simultaneous: bool = False,
    seed: int = 0,
    written: Format = Format(),
) -> None:
    """Print the estimate and its interval at new settings, as CSV.

    Parameters
    ----------
    model
        The folder that `gpsim fit` wrote, or a model.nc.
    outputs
        An output to predict. Repeat it for several. By default, all.
    at
        An input's value. Repeat it for each input; several values give every combination.
    points
        A file with a column for each input and a row for each setting.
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
    reading = asdict(written)
    queries.predict(model, outputs or [], at, points, reading, of, shape, prob, simultaneous, seed)


@app.command(sort_key=2)
def suggest(
    model: Path,
    /,
    *,
    budget: int,
    output: Annotated[str | None, Parameter(name=("--output", "-y"), metavar="NAME")] = None,
    goal: Literal["accuracy", "minimize", "maximize", "contour"] = "accuracy",
    level: float | None = None,
    bounds: Annotated[Names, Parameter(metavar="NAME=LOW:HIGH")] = None,
    noisy: bool = False,
    keep_relations: Annotated[bool, Parameter(negative="--no-keep-relations")] = True,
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
    level
        The level, for the goal `contour`.
    bounds
        An input's range, with `:log` after it for the log scale, or NAME=VALUE for each value it
        may take. By default, as in the runs.
    noisy
        The simulator is random, although no setting has been run twice.
    keep_relations
        Keep each linear relation that all the runs keep, such as shares that sum to 1.
    seed
        The same seed gives the same results.
    """
    from gpsim.cli import queries

    options = {"goal": goal, "level": level, "keep_relations": keep_relations}
    queries.suggest(model, output, budget, bounds, noisy=noisy or None, rng=seed, **options)


def _shape(increasing: Names, decreasing: Names) -> dict[str, str]:
    rising = dict.fromkeys(increasing or [], "increasing")
    falling = dict.fromkeys(decreasing or [], "decreasing")
    if both := rising.keys() & falling.keys():
        raise DataError(f"{min(both)!r} is given as both --increasing and --decreasing.")
    return rising | falling
