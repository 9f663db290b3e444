"""`gpsim suggest`, `gpsim best` and `gpsim compare`: decisions from a saved model."""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

import gpsim
from gpsim.cli import terminal
from gpsim.cli.figures import check_plot, save_plot
from gpsim.cli.flags import Question, Settings
from gpsim.cli.formula import constraints, formula, rule
from gpsim.cli.inferring import saved_posterior
from gpsim.cli.saved import load_fit, only_output, opened, show_doubts
from gpsim.cli.settings import bounds_of, setting_of, settings_of
from gpsim.cli.spreadsheet import as_csv, with_estimates
from gpsim.design.optimum import Optimum
from gpsim.design.plausible import observation_variances
from gpsim.errors import DataError, unknown_name
from gpsim.models.fits import Fits
from gpsim.runs.frames import unused_name


def suggest(
    model: Path,
    output: str | None,
    budget: int,
    goal: str | None,
    question: Question,
    within: Path | None,
    **options: Any,
) -> None:
    fits, asked = opened(model), question.minimize or question.maximize
    if within:
        if asked or output:
            raise DataError("--within says which outputs the runs are for, so name no other.")
        options["within"] = saved_posterior(within)
        outputs = list(observation_variances(options["within"]))
    elif asked and output:
        raise DataError("--minimize and --maximize name the objective, so leave out -y.")
    else:
        outputs = [] if asked else [only_output(fits, model, output)]
    arguments = _arguments(model, fits, question, outputs)
    if asked and goal not in (None, arguments["goal"]):
        raise DataError(f"--goal {goal} contradicts --{arguments['goal']}. Leave it out.")
    arguments["goal"] = arguments["goal"] if asked else goal or "accuracy"
    if within:
        del arguments["objective"]
    with terminal.working("Choosing the runs"):
        table = gpsim.suggest(fits, budget, **arguments, **options)
    sys.stdout.write(as_csv(table))


def best(model: Path, question: Question, prob: float, seed: int) -> bool:
    """Whether the answer is probably feasible."""
    if not (question.minimize or question.maximize):
        raise DataError("Say what is best, with --minimize or --maximize and an output or a cost.")
    fits = opened(model)
    arguments = _arguments(model, fits, question, [])
    with terminal.working("Searching the settings"):
        found = gpsim.best(fits, **arguments, prob=prob, rng=seed)
    print_optimum(found)
    return found.feasible


def print_optimum(found: Optimum) -> None:
    terminal.say(repr(found))
    results = {name: getattr(found, name) for name in ("estimate", "lower", "upper", "p_feasible")}
    for output, row in found.constraints.iterrows():
        results |= {f"{output}_{name}": row[name] for name in ("estimate", "lower", "upper")}
    table = pd.DataFrame([found.setting])
    for name, value in results.items():
        table[unused_name(name, table)] = value
    sys.stdout.write(as_csv(table))


def compare(
    model: Path,
    output: str | None,
    settings: Settings,
    baseline: list[str] | None,
    plot: Path | None,
    **options: Any,
) -> None:
    if plot:
        check_plot(plot)
    fit = load_fit(model, output)
    x = settings_of(fit, settings) if settings.at or settings.points else fit.runs.sites
    base = setting_of(fit, "--baseline", baseline) if baseline else 0
    with terminal.spinner("Comparing the scenarios"):
        found = gpsim.compare(fit, x, baseline=base, **options)
    sys.stdout.write(as_csv(with_estimates(x, found)))
    if plot:
        with terminal.spinner("Drawing the plot"):
            save_plot(gpsim.plots.differences(found), plot)


def _arguments(model: Path, fits: Fits, question: Question, outputs: list[str]) -> dict[str, Any]:
    """As `gpsim.best` and `gpsim.suggest` take them. Doubts about the fits used are shown.

    `outputs` are those that the runs are for, if the question has no objective.
    """
    if question.minimize and question.maximize:
        raise DataError("Give --minimize or --maximize, but not both.")
    goal, inputs = "maximize" if question.maximize else "minimize", fits.runs.inputs
    objective: Any = question.minimize or question.maximize or outputs[0]
    known = [each for fit in fits.values() for each in fit.metamodel.space.inputs]
    if objective.strip("`") in fits:
        objective = objective.strip("`")
    elif objective not in fits:
        if objective.isidentifier() and objective not in inputs:
            raise unknown_name("output or input", objective, [*fits, *inputs])
        objective = formula(f"--{goal}", objective, known)
    subject_to = constraints(question.subject_to or [])
    used = [objective] * isinstance(objective, str) + list(subject_to) or list(fits)[:1]
    show_doubts(model, Fits({name: fits[name] for name in [*used, *outputs[1:]]}))
    return {
        "goal": goal,
        "objective": objective,
        "subject_to": subject_to,
        "confidence": question.confidence,
        "bounds": bounds_of(fits[used[0]], question.bounds or []),
        "where": rule(question.where or [], known),
        "keep_relations": question.keep_relations,
    }
