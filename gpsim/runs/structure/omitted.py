"""Whether an ignored column is an input that was left out, in a design of any form.

It takes two signs. The output must depend on the column, which is not so for a time stamp or a
computer's name. And the column must have been set by a plan, which is not so for another result.
"""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import scipy

from gpsim.core.numerics.arrays import Array
from gpsim.errors import listed, warn
from gpsim.runs.columns import MOST_LEVELS
from gpsim.runs.structure import names
from gpsim.runs.structure.clocks import as_time
from gpsim.runs.structure.rows import Rows, changes, joint, repeats, varies_within

_LEVEL = 0.002  # Of each significance test. It is low, since a table may have many columns.
_MOST_SITES, _MOST_TERMS = 2000, 100  # Of a regression, so that it is quick.


def varied_within_sites(rows: Rows, name: str) -> bool:
    """Whether a column with few values was varied among rows that count as replications."""
    if not varies_within(rows.site, rows.codes(name)):
        return False
    return (_among_inputs(rows, name) or _is_planned(rows, name)) and _has_effect(rows, name)


def check_between_sites(rows: Rows) -> None:
    """Warn of an input that was left out, although the others still tell the sites apart."""
    if found := _varied_between_sites(rows):
        warn(
            f"The results depend on {listed(found)}, which changes from site to site and does not "
            "follow from the inputs, so its effect counts as noise. If it was varied on purpose, "
            "add it to the inputs."
        )


def _varied_between_sites(rows: Rows) -> list[str]:
    """The columns that have one value at each site, as in a Latin hypercube, and look like inputs.

    The inputs must not explain such a column, as they would a cost or a utilisation that is
    computed from them. And it must improve a quadratic regression of the site means on the inputs.
    """
    possible = set(rows.others if rows.declared is None else rows.declared)
    possible -= {rows.replication, *rows.run}
    if not (columns := [n for n in rows.others if n in possible and _is_setting(rows, n)]):
        return []
    means = pd.Series(rows.results).where(np.isfinite(rows.results)).groupby(rows.site).mean()
    means = means.dropna()[:_MOST_SITES]
    sites = rows.frame[~repeats(rows.site)].iloc[means.index]
    levels = [rows.codes(name).max() + 1 for name in rows.inputs]
    if len(means) < 8 or max(levels) < len(means) / 2:
        return []  # On a grid, the inputs determine any such column.
    terms = _quadratic(np.hstack([_terms(sites[name]) for name in rows.inputs]))
    residual = _residual(terms, means.to_numpy())
    found = []
    for name in columns:
        if not (own := _terms(sites[name])).size:
            continue
        unexplained, degrees = _residual(terms, own)
        wider = _residual(np.hstack([terms, own, own**2]), means.to_numpy())
        if unexplained > 0.5 * degrees * own.var(axis=0).sum() and _improves(residual, wider):
            found.append(name)
    return found


def on_inputs_side(rows: Rows, name: str) -> bool:
    """Whether the column stands on a side of the output that has an input."""
    place = rows.frame.columns.get_loc
    sides = {place(each) < place(rows.output) for each in rows.inputs}
    return (place(name) < place(rows.output)) in sides


def _among_inputs(rows: Rows, name: str) -> bool:
    """Whether an input stands between the column and the output, and not by the alphabet."""
    columns = rows.frame.columns
    low, high = sorted(map(columns.get_loc, [name, rows.output]))
    alphabetical = len(columns) > 3 and columns.astype(str).is_monotonic_increasing
    return not alphabetical and any(low < columns.get_loc(each) < high for each in rows.inputs)


def _is_setting(rows: Rows, name: str) -> bool:
    """Whether the column varies only between sites, and either runs or its place show that."""
    if names.is_counter(name) or names.is_scenario(name) or not on_inputs_side(rows, name):
        return False
    if not rows.codes(name).any() or varies_within(rows.site, rows.codes(name)):
        return False
    noisy = repeats(rows.site) & ~repeats(rows.site, rows.results)
    return len(set(rows.site[noisy])) >= 3 or _among_inputs(rows, name)


def _is_planned(rows: Rows, name: str) -> bool:
    """Whether the column's values lie among a site's rows too regularly to be results.

    The results of replications are exchangeable: any two of a site's rows agree with the same
    chance. Each test below looks for one way in which a plan departs from that.
    """
    site, code = rows.site, rows.codes(name)
    cell, pairs = joint(site, code), _pairs(site, site)
    agreeing = _pairs(site, cell)
    chance, mixed = agreeing / pairs.clip(min=1), agreeing < pairs
    kept = mixed[site]

    # Every setting has the same number of replications.
    sizes = np.bincount(joint(cell[kept]))
    if len(sizes) >= 6 and sizes.min() == sizes.max() > 1:
        return True
    # A value comes again at its site less often than it does in the whole table.
    overall = np.full(len(pairs), ((np.bincount(code) / len(code)) ** 2).sum())
    if _tails(agreeing.sum(), pairs, overall)[0] < _LEVEL:
        return True
    # Rows with the same label differ in it, or the labels start again with each of its values.
    if rows.labels:
        label, alike = rows.codes(*rows.labels), _pairs(site, joint(rows.key, code))[mixed].sum()
        if _tails(alike, _pairs(site, rows.key) * mixed, chance)[0] < _LEVEL:
            return True
        first = label == np.bincount(label).argmax()
        if not alike and len(sizes) >= 4 and np.bincount(cell, first).all():
            return True
    # It comes in blocks, or takes turns, unless that is because the rows are sorted by result.
    neighbours, steps = (changes(site[kept], code[kept]) == 0).sum(), changes(site, rows.results)
    unsorted = bool((steps < 0).any() and (steps > 0).any())
    return unsorted and min(_tails(neighbours, (np.bincount(site) - 1) * mixed, chance)) < _LEVEL


def _pairs(site: Array, groups: Array) -> Array:
    """For each site, the number of pairs of rows in one group. No group spans two sites."""
    return np.bincount(site, (np.bincount(groups)[groups] - 1) / 2)


def _tails(successes: float, trials: Array, chance: Array) -> tuple[float, float]:
    """The binomial probabilities of so few successes and of so many, at the average chance."""
    if not (total := int(trials.sum())):
        return 1, 1
    average, bdtr = trials @ chance / total, scipy.special.bdtr
    return bdtr(successes, total, average), bdtr(total - successes, total, 1 - average)


def _has_effect(rows: Rows, name: str) -> bool:
    """F tests within sites: of the column's value as a factor, and of its trend if it has one."""
    if not (known := np.isfinite(rows.results)).any():
        return False
    site, code = rows.site[known], rows.codes(name)[known]

    def centred(values: Array, groups: Array) -> Array:
        return values - pd.DataFrame(values).groupby(groups).transform("mean").to_numpy()

    results, cell = rows.results[known, None], joint(site, code)
    within, sites = centred(results, site), len(set(site))
    pooled = (within**2).sum(), len(site) - sites
    apart = (centred(results, cell) ** 2).sum(), len(site) - len(set(cell))
    squares, degrees = _residual(centred(_terms(rows.frame[name][known]), site), within)
    return _improves(pooled, apart) or _improves(pooled, (squares, degrees - sites))


def _terms(column: pd.Series) -> Array:
    """A column for a regression (N, terms): numbers as ranks from -1 to 1, labels as 0 and 1."""
    if np.isfinite(numbers := as_time(column)).all():
        return 2 * pd.Series(numbers).rank(pct=True).to_numpy()[:, None] - 1
    code = joint(column.astype(str))
    levels = code.max() if code.max() < MOST_LEVELS else 0
    return (code[:, None] == np.arange(levels)).astype(float)


def _quadratic(linear: Array) -> Array:
    """The terms of a polynomial of degree 2, or of degree 1 if there are too few sites for that."""
    count, linear = len(linear), np.column_stack([np.ones(len(linear)), linear])
    pairs = list(combinations_with_replacement(linear.T, 2))
    if len(pairs) > min(count / 2, _MOST_TERMS):
        return linear
    return np.column_stack([a * b for a, b in pairs])


def _residual(terms: Array, values: Array) -> tuple[float, int]:
    """The residual sum of squares of a least-squares fit, and its degrees of freedom."""
    coefficients, _, rank, _ = np.linalg.lstsq(terms, values)
    return ((values - terms @ coefficients) ** 2).sum(), len(values) - int(rank)


def _improves(narrow: tuple[float, int], wide: tuple[float, int]) -> bool:
    """The F test of two nested models, each given as `_residual` gives it."""
    (before, more), (after, fewer) = narrow, wide
    if not (0 < fewer < more and after < before):
        return False
    return bool(scipy.special.betainc(fewer / 2, (more - fewer) / 2, after / before) < _LEVEL)
