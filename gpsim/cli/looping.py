"""`gpsim loop`: a whole experiment with an outside program, from bounds to the answer."""

import math
import re
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing, redirect_stdout, suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from gpsim.analysis.crossings import crossings, overview
from gpsim.cli import terminal
from gpsim.cli.bounds import stated_bounds
from gpsim.cli.decisions import print_optimum
from gpsim.cli.fitting import Job
from gpsim.cli.flags import Aim, Launch
from gpsim.cli.folder import check_free
from gpsim.cli.formula import constraints, formula, rule
from gpsim.cli.running import launched, program_of, tell_failures
from gpsim.cli.spreadsheet import as_csv, with_estimates
from gpsim.design.exploration import Exploration, explore
from gpsim.design.formulation import bounds_text
from gpsim.design.optimization import maximize, minimize
from gpsim.design.optimum import Optimum
from gpsim.design.region import Region
from gpsim.design.sequential import within
from gpsim.errors import DataError, ExtrapolationWarning, check_count, check_prob, withheld
from gpsim.execution.command import checked_command
from gpsim.execution.entry import Entry
from gpsim.execution.program import Program
from gpsim.io.runs_file.origin import plan_name, seed_of
from gpsim.io.runs_file.record import DivergedError, RunsFile
from gpsim.models.fit import Fit
from gpsim.runs.columns import described

type Found = Optimum | Exploration

_SEARCHES = {"minimize": minimize, "maximize": maximize}


@dataclass(frozen=True)
class Loop:
    """The flags that decide which runs are made. With the same again, a loop retraces its steps."""

    bounds: list[str]
    budget: int
    aim: Aim
    batch: int | None
    noisy: bool | None
    failure_codes: str | None
    seed: int

    def run(self, arguments: list[str], launch: Launch, out: Path, path: Path, prob: float) -> int:
        """Gives the exit status."""
        program, bounds = program_of(arguments, launch, self.seed), stated_bounds(self.bounds)
        region, goal = Region.stated(bounds), self._goal()
        options = self._options(goal, region)
        check_prob(prob)
        check_free(out, [path] * path.exists())
        options |= {"simulator": program, "bounds": bounds, "budget": self.budget}
        search = partial(_SEARCHES[goal], prob=prob) if goal in _SEARCHES else explore
        found = self._made(partial(search, **options), program, region, launch, path)
        fitted = dict(found.fits or {}) if isinstance(found, Optimum) else {}
        answer = partial(_heading, found, self.aim.level, prob)
        job = Job([path], {}, "bayesian", "auto", [], {}, prob, self.seed, fitted, answer)
        with redirect_stdout(sys.stderr):  # Standard output is for the answer.
            written = job.write(found.runs, found.runs.outputs, out)
        terminal.say(f"For another model, --family or --log, give {path} to gpsim fit.")
        if isinstance(found, Optimum):
            print_optimum(found)
            feasible = found.feasible
        elif job.saved.keys() >= set(found.formulation.outputs):
            feasible = _print_response(found, job.saved, self.aim.level, prob)
        else:
            return 1
        return int(not written) if feasible else 3

    def _made(
        self,
        search: Callable[..., Found],
        program: Program,
        region: Region,
        launch: Launch,
        path: Path,
    ) -> Found:
        """It goes on as a new plan, from all the file's runs, if others have added to those.

        So it does where it cannot retrace its steps, as on another processor.
        """
        inputs = [each.name for each in region.inputs]
        command, attempt = checked_command(program, inputs), 0
        labels = {each.name: [*map(str, each.levels)] for each in region.inputs}
        while True:
            with closing(_AnnouncingFile(path, command, inputs, known=labels)) as file:
                file.check_kinds(region.records(region.survey[:1])[0])
                while file.is_superseded(plan_name(asdict(self), attempt)):
                    attempt += 1
                file.plan, attempt = plan_name(asdict(self), attempt), attempt + 1
                self._tell_start(file, region, path)
                with suppress(DivergedError):
                    with launched(launch, file, path) as executor:
                        found = search(rng=seed_of(file.plan), executor=executor, journal=file)
                    tell_failures(file)
                    return found

    def _goal(self) -> str:
        aim = self.aim
        flags = {"minimize": "--minimize", "maximize": "--maximize", "contour": "--level"}
        given = {"minimize": aim.minimize, "maximize": aim.maximize, "contour": aim.level}
        asked = {goal: flags[goal] for goal, value in given.items() if value is not None}
        if aim.goal:
            asked.setdefault(aim.goal, f"--goal {aim.goal}")
        if len(asked) > 1:
            raise DataError(f"{' and '.join(asked.values())} are different goals. Give one.")
        goal = next(iter(asked), "accuracy")
        if goal == "contour" and (aim.level is None or not math.isfinite(aim.level)):
            raise DataError("The goal contour needs a number for --level, which is to be crossed.")
        if aim.output and (aim.minimize or aim.maximize):
            raise DataError("--minimize and --maximize name the objective, so leave out -y.")
        return goal

    def _options(self, goal: str, region: Region) -> dict[str, Any]:
        """As `minimize` or `explore` takes them."""
        aim, codes = self.aim, _codes(self.failure_codes)
        check_count("--budget", self.budget)
        if self.batch is not None:
            check_count("--batch", self.batch)
        options: dict[str, Any] = {
            "noisy": self.noisy,
            "batch": self.batch,
            "where": rule(aim.where or [], region.inputs),
            "subject_to": constraints(aim.subject_to or []),
            "confidence": aim.confidence,
        }
        if goal not in _SEARCHES:
            return options | {
                "output": aim.output,
                "level": aim.level,
                "failure_codes": codes or [],
            }
        text = aim.minimize or aim.maximize
        return options | {
            "objective": _objective(f"--{goal}", text, region) if text else aim.output,
            "failure_codes": "auto" if codes is None else codes,
        }

    def _tell_start(self, file: RunsFile, region: Region, path: Path) -> None:
        if earlier := file.earlier:
            used = len(within(region, earlier))
            terminal.note(
                f"{path} has {len(earlier):,} earlier runs. The {used:,} within the "
                "bounds are used, and count towards the budget."
                + " Raise it to make more."
                * (used >= self.budget)
            )
        if own := file.settled:
            terminal.say(f"Going on from the {len(own):,} runs of this loop in {path}.")


class _AnnouncingFile(RunsFile):
    """One that says when a batch begins, since a bar shows only on a terminal."""

    def recall(self, plan: Sequence[Entry], codes: Collection[float]) -> list[Entry | None]:
        found = super().recall(plan, codes)
        if count := found.count(None):
            again = sum(
                self.has_tried(run) for run, made in zip(plan, found, strict=True) if not made
            )
            first = len(self.entries) - again + 1
            terminal.say(
                f"Runs {first:,} to {first + count - 1:,} ..."
                if count > 1
                else f"Run {first:,} ..."
            )
        return found


def _objective(flag: str, text: str, region: Region) -> Any:
    """A cost, if the text speaks of an input. The outputs' names are not known yet."""
    names = [each.name for each in region.inputs]
    words = re.findall(r"`[^`]*`|\w+", text)
    if text in names or any(word.strip("`") in names for word in words):
        return formula(flag, text, region.inputs)
    return text.strip("`")


def _codes(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [] if text == "none" else list(map(float, text.split(",")))
    except ValueError:
        raise DataError(
            f"--failure-codes takes numbers, as in 9999,-1, or none; got {text!r}."
        ) from None


def _heading(found: Found, level: float | None, prob: float, fits: Mapping[str, Fit]) -> list[str]:
    """The answer in words, for the report."""
    if isinstance(found, Optimum):
        title, estimate, *rest = (line.strip() for line in repr(found).splitlines())
        return [title, f"objective: {estimate}", *rest]
    if level is None or not fits.keys() >= set(found.formulation.outputs):
        return []
    lines = [f"Where the mean of {found.output} crosses {level:g}{_proviso(found)}"]
    if (table := crossings(fits[found.output], found.feasible(fits), level, prob)).empty:
        return [*lines, "No such setting was found."]
    *inputs, _, last = table
    name = last.rpartition("_upper")[0]
    for *setting, lower, upper in table.itertuples(index=False):
        at = described(dict(zip(inputs, setting, strict=True)))
        lines.append(f"{at} ({100 * prob:g}% band: {name} from {lower:.4g} to {upper:.4g})")
    return lines


def _print_response(
    found: Exploration, fits: Mapping[str, Fit], level: float | None, prob: float
) -> bool:
    """Where it crosses the level or, failing that, its values at a few settings.

    Gives whether any setting is probably feasible.
    """
    fit, region, proviso = fits[found.output], found.feasible(fits), _proviso(found)
    if not len(region.survey):
        terminal.say(f"No setting was found{proviso.removeprefix(',')}.")
        return False
    if level is not None and len(table := crossings(fit, region, level, prob)):
        terminal.say(f"The mean of {found.output!r} crosses {level:g} at these settings{proviso}:")
    else:
        x = overview(region)
        with withheld(ExtrapolationWarning):  # The sites may stop a little short of the bounds.
            table = with_estimates(x, fit.predict(x, prob=prob))
        missed = "" if level is None else f"No crossing of {level:g} was found. "
        terminal.say(f"{missed}The mean of {found.output!r} at a few settings{proviso}:")
    sys.stdout.write(as_csv(table))
    return True


def _proviso(found: Exploration) -> str:
    bounds = [bounds_text(name, *ends) for name, ends in found.formulation.constraints.items()]
    chance = f"with probability {found.formulation.confidence:g} or more"
    return f", where {' and '.join(bounds)} {chance}" * bool(bounds)
