"""Groups of flags, and those that several commands share."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from gpsim.errors import DataError

type Names = list[str] | None
Output = Annotated[str | None, Parameter(name=("--output", "-y"), metavar="NAME")]
Outputs = Annotated[Names, Parameter(name=("--output", "-y"), metavar="NAME")]
Bounds = Annotated[list[str], Parameter(metavar="NAME=LOW:HIGH")]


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
        return asdict(self) | {"select": _assigned("--select", self.select)}


@Parameter(name="*", group="The settings")
@dataclass(frozen=True, kw_only=True)
class Settings:
    """Where to answer.

    Parameters
    ----------
    at
        An input's value. Repeat it for each input; several values give every combination.
    points
        A file with a column for each input and a row for each setting.
    """

    at: Annotated[Names, Parameter(metavar="NAME=VALUE")] = None
    points: Path | None = None
    written: Format = Format()


@Parameter(name="*", group="What was observed")
@dataclass(frozen=True, kw_only=True)
class Observed:
    """Values of the outputs, and what is known beside them.

    Parameters
    ----------
    observed
        An output's value, or its column in the --table. Repeat it for several.
    table
        A file with a row for each observation, and a column for each output and known input.
    sd
        The sd of an observation's own error: a number, a percentage of the value such as 10%, or
        a column. With NAME= before it, for that output alone.
    of
        What was observed: one run, or the mean of many.
    at
        The value of an input that is known.
    """

    observed: Annotated[Names, Parameter(metavar="NAME=VALUE")] = None
    table: Path | None = None
    sd: Annotated[Names, Parameter(metavar="[NAME=]VALUE")] = None
    of: Literal["run", "mean"] = "run"
    at: Annotated[Names, Parameter(metavar="NAME=VALUE")] = None
    written: Format = Format()


@dataclass(frozen=True, kw_only=True)
class _Objective:
    """An objective, with limits on the outputs and the inputs.

    Parameters
    ----------
    minimize
        The output whose mean is to be least, or a cost of the inputs such as `"3*a + 5*b"`.
    maximize
        Likewise, for the greatest.
    subject_to
        A bound on an output's mean, such as "served>=0.8". Repeat it for several.
    confidence
        The least probability with which the answer is to keep those bounds.
    where
        A rule on the inputs, such as "a + b <= 10". Repeat it for several.
    """

    minimize: Annotated[str | None, Parameter(metavar="OBJECTIVE")] = None
    maximize: Annotated[str | None, Parameter(metavar="OBJECTIVE")] = None
    subject_to: Annotated[Names, Parameter(metavar="BOUND")] = None
    confidence: float = 0.9
    where: Annotated[Names, Parameter(metavar="RULE")] = None


@Parameter(name="*", group="What is best, and what is allowed")
@dataclass(frozen=True, kw_only=True)
class Question(_Objective):
    """The same for a saved model, whose runs give the bounds that are left out.

    Parameters
    ----------
    bounds
        An input's range, with `:STEP`, `:int`, `:log` or `:int:log` after it if need be; or
        NAME=VALUE for each value it may take. By default, as in the runs.
    keep_relations
        Keep each linear relation that all the runs keep, such as shares that sum to 1.
    """

    bounds: Annotated[Names, Parameter(metavar="NAME=LOW:HIGH")] = None
    keep_relations: Annotated[bool, Parameter(negative="--no-keep-relations")] = True


@Parameter(name="*", group="How the program is run")
@dataclass(frozen=True, kw_only=True)
class Launch:
    """How to make a program's runs.

    Parameters
    ----------
    jobs
        How many runs to make at once.
    timeout
        The time after which a run and its children are ended, and it counts as failed.
    result
        The file in which the program writes its result. Each run then has a folder of its own.
    template
        A file with {NAME} and {seed} in it, which is filled in each run's own folder:
        model.ini.in makes model.ini. Give several if need be.
    copy
        Files or folders that a run needs. Each run gets copies, in a folder of its own.
    pattern
        A regular expression that finds the result. Each group such as `(?P<wait>[0-9.]+)` is an
        output. Repeat it for several.
    decimal
        The decimal mark that the program prints: a point or a comma.
    fail_if
        A value in the result that means a failed run, such as success=false.
    keep_failed
        A folder in which to keep each failed run's own folder, with what it printed.
    """

    jobs: int = 1
    timeout: Annotated[float | None, Parameter(metavar="SECONDS")] = None
    result: Annotated[str | None, Parameter(metavar="FILE")] = None
    template: Annotated[Names, Parameter(metavar="FILE", consume_multiple=True)] = None
    copy: Annotated[Names, Parameter(metavar="PATH", consume_multiple=True)] = None
    pattern: Annotated[Names, Parameter(metavar="REGEX", allow_leading_hyphen=True)] = None
    decimal: str = "."
    fail_if: Annotated[Names, Parameter(metavar="NAME=VALUE")] = None
    keep_failed: Annotated[Path | None, Parameter(metavar="FOLDER")] = None

    @property
    def options(self) -> dict[str, Any]:
        """As `Program` takes them."""
        options = asdict(self) | {"fail_if": _assigned("--fail-if", self.fail_if)}
        return {name: value for name, value in options.items() if name != "jobs"}


@Parameter(name="*", group="What the runs are for")
@dataclass(frozen=True, kw_only=True)
class Aim(_Objective):
    """The goal of a whole experiment.

    Parameters
    ----------
    goal
        An accurate response everywhere, its lowest or highest point, or where it crosses a level.
        It is `accuracy`, unless --minimize, --maximize or --level is given.
    output
        The output that the goal is for, if there are several.
    level
        The level, for the goal `contour`.
    """

    goal: Literal["accuracy", "minimize", "maximize", "contour"] | None = None
    output: Output = None
    level: float | None = None


def _assigned(flag: str, given: Names) -> dict[str, str]:
    pairs = [text.partition("=") for text in given or []]
    values = {name: value for name, equals, value in pairs if equals}
    if len(values) < len(pairs):
        raise DataError(f"{flag} takes NAME=VALUE, once for each name; got {given}.")
    return values
