"""What goes on the page."""

from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr

from gpsim import plots
from gpsim.analysis.checks.whole_numbers import count_limits, means_mostly_tie
from gpsim.analysis.sensitivity import sensitivity
from gpsim.analysis.verdict import Checked, checked
from gpsim.core.numerics.seeds import Seed, seeded
from gpsim.design.suggestion import suggest
from gpsim.errors import DataError, DesignWarning, FitWarning, withheld
from gpsim.models.bayesian.fit import BayesianFit
from gpsim.models.bayesian.trace import parameter_draws
from gpsim.models.fit import Fit, check_fit
from gpsim.plots.canvas import panels
from gpsim.plots.checks import draw_loo
from gpsim.plots.response import draw_contours, draw_curves
from gpsim.report.pictures import chains, embedded, page_style
from gpsim.report.predictions import Response
from gpsim.runs.columns import described
from gpsim.runs.ranges import Log

_MOST_ROWS = 12

type Section = dict[str, Any]


def write_report(
    fit: Fit,
    path: str | PathLike[str],
    *,
    shape: Mapping[str, str] | None = None,
    prob: float = 0.9,
    rng: Seed = None,
) -> None:
    """Write one self-contained HTML page about a fit, as `gpsim fit` does.

    It shows the response, the noise, which inputs matter, a leave-one-out check with a verdict,
    where to run next and, for a Bayesian fit, the posterior.

    Parameters
    ----------
    fit
        Of any model.
    path
        The file to write.
    shape
        As for `Fit.sample`. The response is then drawn from the paths that have this shape.
    prob
        The probability of the response's band.
    rng
        A seed or a NumPy Generator, to make the result repeat.

    Raises
    ------
    ShapeError
        If the fit speaks against the shape.
    OSError
        If the file cannot be written.

    Examples
    --------
    >>> from pathlib import Path
    >>> x = np.linspace(0, 3, 7)
    >>> runs = gpsim.Runs.from_arrays(x, np.sin(x)[:, None] + [-0.1, 0, 0.1])
    >>> gpsim.write_report(gpsim.Polynomial().fit(runs), "report.html", rng=0)
    >>> "About the model" in Path("report.html").read_text("utf-8")
    True
    """
    check_fit(fit)
    seed = seeded(rng)[1]
    page = render(Response.of(fit, shape, prob, seed), checked(fit), seed)
    Path(path).write_text(page, encoding="utf-8")


def render(
    response: Response,
    check: Checked,
    seed: int,
    index: str | None = None,
    answer: Sequence[str] = (),
) -> str:
    """The page. It links to any `index` of several outputs.

    An `answer` is a heading and its lines, which go first.
    """
    fit = response.fit
    with page_style(), withheld(DesignWarning):  # The verdict gives it once for the whole page.
        several = len(response.slices.varied) > 1
        effects = _attempt(lambda: _effects(fit, seed)) if several else None
        return filled(
            "page.html",
            {"amount": _formatter(fit), "setting": described},
            index=index,
            answer=answer,
            fit=fit,
            runs=fit.runs,
            varied=list(response.slices.varied),
            verdict=check.verdict,
            response=_response(response),
            map=_map(response, effects),
            effects=effects,
            noise=_noise(fit),
            check=_check(fit, check.left_out),
            plan=_attempt(lambda: _plan(fit, seed)),
            posterior=_posterior(fit),
            variogram=embedded(plots.variogram(fit)) if hasattr(fit, "variogram") else None,
            seed=seed,
        )


def filled(template: str, filters: Mapping[str, Any] | None = None, **values: Any) -> str:
    """A template of this package with these values, whose text is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gpsim.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= filters or {}
    return environment.get_template(template).render(version=version("gpsim"), **values)


def _attempt(section: Callable[[], Section]) -> Section:
    """A section that not every fit can have. Why not, or any warning, is told in its place."""
    with withheld(FitWarning) as doubts:
        try:
            content, remarks = section(), []
        except DataError as error:
            content, remarks = {"rows": []}, [str(error)]
    return content | {"remarks": [*remarks, *map(str, doubts)]}


def _response(response: Response) -> Section:
    table = response.intervals[["estimate", "lower", "upper"]].to_pandas().reset_index(drop=True)
    x = response.x[list(response.slices.varied)]

    def row(index: int) -> Section:
        return {"at": x.iloc[[index]].to_dict("records")[0], **table.iloc[index]}

    return {
        "picture": embedded(draw_curves(response.curves, response.fit.runs)),
        "held": response.slices.held(),
        "shape": response.shape,
        "moved": response.intervals.attrs.get("moved"),
        "percent": f"{100 * response.intervals.attrs['prob']:g}%",
        "lowest": row(table["estimate"].argmin()),
        "highest": row(table["estimate"].argmax()),
        "margin": (table["upper"] - table["lower"]).median() / 2,
    }


def _map(response: Response, effects: Section | None) -> str | None:
    """Contours over the two numeric inputs that matter most."""
    varied = response.slices.varied
    ranked = [row["name"] for row in effects["rows"]] if effects else []
    numeric = [name for name in ranked or varied if varied[name].kind != "categorical"]
    if len(numeric) < 2:
        return None
    figure, (left, right) = panels(None, 2)
    draw_contours(response.fit, response.slices, numeric[:2], {"estimate": left, "sd": right})
    right.set_ylabel("")
    return embedded(figure)


def _effects(fit: Fit, seed: int) -> Section:
    """The Sobol indices, the largest total first. A flat response has none."""
    space = fit.metamodel.space
    # On the plain scale, an input that acts in its lower decades would seem to do nothing.
    log = {
        each.name: Log(least, high)
        for each, least, high in zip(space.inputs, space.shift, space.high, strict=True)
        if each.log and least < high
    }
    indices = sensitivity(fit, bounds=log, rng=seed)[["estimate", "lower", "upper"]].dropna("input")
    values = indices.to_dataarray().transpose("input", "order", ...).to_numpy()
    rows = [
        {"name": name, "alone": alone, "total": total}
        for name, (alone, total) in zip(indices["input"].values.tolist(), values, strict=True)
    ]
    return {"rows": sorted(rows, key=lambda row: -row["total"][0]), "log": list(log)}


def _noise(fit: Fit) -> Section:
    runs = fit.runs
    replicated = runs.count.max() > 1
    if replicated and not (runs.variance > 0).any():
        return {"replicated": True, "picture": None}
    sd = np.sqrt(fit.noise(runs.sites).values)
    picture = embedded(plots.noise(fit)) if sd.any() else None
    return {"replicated": replicated, "picture": picture, "least": sd.min(), "most": sd.max()}


def _check(fit: Fit, left_out: xr.Dataset | None) -> Section | None:
    """The leave-one-out picture. Where there can be none, the verdict says why."""
    if left_out is None or not np.isfinite(left_out.sd + left_out.residual).any():
        return None
    return {
        "picture": embedded(draw_loo(left_out, fit.runs)),
        "grouped": means_mostly_tie(fit.runs),
        "whole": count_limits(fit.runs) is not None,
    }


def _plan(fit: Fit, seed: int) -> Section:
    runs = fit.runs
    budget = int(np.clip(runs.count.sum() // 20 * 10, 10, 100))
    table = suggest(fit, budget, rng=seed)
    counts, x = table.iloc[:, -1], table.iloc[:, :-1]
    known = pd.MultiIndex.from_frame(x).isin(pd.MultiIndex.from_frame(runs.sites))
    settings = x.to_dict("records")
    shown = np.argsort(-counts.to_numpy(), kind="stable")[:_MOST_ROWS]
    return {
        "budget": budget,
        "rows": [{"at": settings[i], "runs": counts.iloc[i], "new": not known[i]} for i in shown],
        "others": len(table) - len(shown),
    }


def _posterior(fit: Fit) -> Section | None:
    if not isinstance(fit, BayesianFit):
        return None
    figure = chains(parameter_draws(fit.metamodel))
    if figure is None:
        return None
    return {"picture": embedded(figure), "sampled": fit.metamodel.estimates.sampled}


def _formatter(fit: Fit) -> Callable[..., str]:
    """Writes an amount of the output with enough digits to tell the sites' means apart."""
    spread = np.ptp(fit.runs.mean)

    def amount(value: float) -> str:
        extra = np.log10(abs(value) / spread) if abs(value) > spread > 0 else 0
        return f"{float(f'{value:.{3 + round(extra)}g}'):,.15g}"

    return amount
