"""`gpsim fit`: from a file of runs to a folder of results for each output."""

import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import repeat
from pathlib import Path
from typing import Any

import gpsim
from gpsim.analysis.verdict import Verdict, checked
from gpsim.cli import interruption, terminal
from gpsim.cli.folder import (
    FILES,
    MODEL,
    PREDICTIONS,
    REPORT,
    check_free,
    folder_names,
    left_over,
    results_in,
    write_whole,
)
from gpsim.cli.queries import shape_note
from gpsim.cli.spreadsheet import as_csv, with_estimates
from gpsim.cli.verdicts import remember
from gpsim.errors import DataError, check_count, check_prob, issue, listed, message_of, unknown_name
from gpsim.io.opening import files_of
from gpsim.models.fit import Fit
from gpsim.models.fits import fit_each, with_runs
from gpsim.runs import Runs
from gpsim.runs.log_scale import log_inputs, on_log_scale
from gpsim.runs.outputs import attributed
from gpsim.runs.runs import changed
from gpsim.runs.space import Space

_MODELS = {
    "bayesian": "BayesianKriging",
    "stochastic": "StochasticKriging",
    "kriging": "Kriging",
    "variogram": "VariogramKriging",
    "polynomial": "Polynomial",
}


@dataclass(frozen=True)
class Job:
    """The flags of one call, and by output what it has saved, reported on and failed at.

    Outputs that are `fitted` keep those fits. `answer` gives the first report's first lines, from
    the fits that were saved.
    """

    files: Sequence[Path]
    reading: Mapping[str, Any]  # For `read_runs`.
    model: str
    family: str
    log: Sequence[str]
    shape: Mapping[str, str]
    prob: float
    seed: int
    fitted: Mapping[str, Fit] = field(default_factory=dict)
    answer: Callable[[Mapping[str, Fit]], Sequence[str]] = lambda saved: ()
    saved: dict[str, Fit] = field(default_factory=dict)
    verdicts: dict[str, tuple[Fit, Verdict]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    def run(self, outputs: Sequence[str], out: Path) -> bool:
        """Whether all went well. Every output is read first, so that a slip shows at once."""
        check_prob(self.prob)
        check_count("--seed", self.seed, 0)
        if self.family != "auto" and self.model != "bayesian":
            raise DataError(
                f"--family is for --model bayesian; got --model {self.model}. Leave one out."
            )
        names = list(dict.fromkeys(outputs))
        with terminal.spinner("Reading the runs"):
            runs = self._prepared(self._read(names))
        names = names if len(names) > 1 else list(runs.outputs)  # No name leaves it to the file.
        return self.write(runs, names, out)

    def write(self, runs: Runs, names: Sequence[str], out: Path) -> bool:
        """The same for runs that are at hand. `names` are the outputs, also any that they lack."""
        several, sources = len(names) > 1, files_of(self.files, [])
        below = [out / name for name in folder_names(names)] if several else [out]
        folders = dict(zip(names, below, strict=True))
        check_free(out, sources, (MODEL, REPORT) if several else FILES)
        for name in runs.outputs:
            with self._survived(name, several):
                check_free(folders[name], sources)
        terminal.say(f"Read {runs.headline}.")
        terminal.note(*runs.notes)
        for name, fit in self._fit(runs).items():
            with self._survived(name, several):
                if isinstance(fit, Exception):
                    raise fit
                self._write(fit, folders[name], f"../{REPORT}" if several else None)
        if self.saved:
            if several:
                self._write_all(runs, folders, out)
            for folder in left_over(out, [out, *map(folders.__getitem__, self.saved)], sources):
                terminal.warning(f"{folder} holds the results of an earlier fit, not of this one.")
        return not self.failures

    @contextmanager
    def _survived(self, output: str, several: bool) -> Iterator[None]:
        """Report a failure, and go on to the next output."""
        try:
            yield
        except Exception as error:
            if not isinstance(error, DataError | OSError):
                traceback.print_exc()  # Our fault, not the user's.
            self.failures[output] = terminal.fail(error, f"{output}: " if several else "")

    def _read(self, names: list[str]) -> Runs:
        """The runs of all the outputs that can be read."""
        if len(names) < 2:
            return gpsim.read_runs(self.files, output=next(iter(names), None), **self.reading)
        while True:
            try:
                return gpsim.read_runs(self.files, outputs=names, **self.reading)
            except DataError as error:
                unread = getattr(error, "outputs", names)
                if not (names := [name for name in names if name not in unread]):
                    raise
                self.failures.update(dict.fromkeys(unread, terminal.fail(error)))

    def _prepared(self, runs: Runs) -> Runs:
        """The runs with their log inputs, if they suit the shape."""
        ordered = [each.name for each in Space.of(runs).inputs if each.kind != "categorical"]
        for name, direction in self.shape.items():
            if name not in ordered:
                raise unknown_name(f"numeric input for --{direction} called", name, ordered)
        log = log_inputs(runs, self.log)
        return changed(runs, lambda part: on_log_scale(part, Space.of(part).log | log))

    def _fit(self, runs: Runs) -> dict[str, Fit | Exception]:
        names = [name for name in runs.outputs if name not in self.failures]
        outcomes = {**self.fitted, **self._fit_afresh(runs, names)}
        notes = {
            name: [note for note in fit.notes if note not in fit.runs.notes]
            for name, fit in outcomes.items()
            if isinstance(fit, Fit)
        }
        terminal.note(*attributed(notes))
        return {name: outcomes[name] for name in names}

    def _fit_afresh(self, runs: Runs, names: list[str]) -> dict[str, Fit | Exception]:
        if not (parts := {name: runs[name] for name in names if name not in self.fitted}):
            return {}
        settings = {} if self.family == "auto" else {"family": self.family}
        model = getattr(gpsim, _MODELS[self.model])(**settings)
        with terminal.working(f"Fitting {listed(parts)}"):
            return fit_each(list(parts.values()), repeat(model), self.seed)

    def _write(self, fit: Fit, folder: Path, index: str | None) -> None:
        from gpsim.report.page import render
        from gpsim.report.predictions import Response

        output = fit.runs.output
        model, predictions, report = (folder / name for name in FILES)
        folder.mkdir(parents=True, exist_ok=True)
        with interruption.postponed():
            fit.save(model)
            for stale in (predictions, report):  # They describe the model that was just replaced.
                stale.unlink(missing_ok=True)
        self.saved[output] = fit
        refusal = None
        with terminal.working(f"Reporting on {output!r}"):
            try:
                response = Response.of(fit, self.shape, self.prob, self.seed)
            except DataError as error:
                refusal = "The results were written without the shape that was asked for. "
                refusal += terminal.with_flags(message_of(error))
                fit = replace(fit, warnings=(*fit.warnings, refusal))
                response = Response.of(fit, None, self.prob, self.seed)
            if response.shape:
                self.saved[output] = replace(fit, notes=(*fit.notes, shape_note(response.shape)))
                with interruption.postponed():
                    self.saved[output].save(model)
            write_whole(predictions, as_csv(with_estimates(response.x, response.intervals)))
            check = checked(fit)
            answer = () if index else self.answer(self.saved)
            write_whole(report, render(response, check, self.seed, index, answer))
        self.verdicts[output] = fit, check.verdict
        self._remember(model, [output])
        if unseen := fit.metamodel.space.blind_spots.over():
            issue(unseen)
        _tell(f"{output}: {check.verdict.headline}.", model, predictions, report)
        if refusal:
            raise DataError(refusal)

    def _write_all(self, runs: Runs, folders: Mapping[str, Path], out: Path) -> None:
        """The model of all the outputs, and the report that leads to each."""
        from gpsim.report.index import Reported, render_index

        if (stale := out / PREDICTIONS) in results_in(out, files_of(self.files, [])):
            stale.unlink()
            terminal.note(f"Removed {stale}, which was an earlier fit's.")
        reported = {
            name: Reported(fit, judged, f"{folders[name].name}/{REPORT}")
            for name, (fit, judged) in self.verdicts.items()
        }
        page = render_index(runs, list(folders), reported, self.failures, self.answer(self.saved))
        with interruption.postponed():
            with_runs(self.saved, runs).save(out / MODEL)
            write_whole(out / REPORT, page)
        self._remember(out / MODEL, self.verdicts)
        _tell("All outputs:", out / MODEL, out / REPORT)

    def _remember(self, model: Path, outputs: Iterable[str]) -> None:
        """Save the verdicts, but for one that counts a refused shape, which the model lacks."""
        own = [n for n in outputs if self.verdicts[n][0].warnings == self.saved[n].warnings]
        remember(model, {name: self.verdicts[name][1] for name in own})


def _tell(headline: str, *paths: Path) -> None:
    print(terminal.printable(headline), *(f"  {path}" for path in paths), sep="\n", flush=True)
