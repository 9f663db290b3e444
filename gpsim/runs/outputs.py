"""Several outputs: their names, their results side by side, and which a message is about."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gpsim.errors import (
    DataError,
    FitWarning,
    Message,
    listed,
    message_of,
    unknown_name,
    warn,
    withheld,
)
from gpsim.runs.structure.rows import joint, repeats, varies_within

MOST_OUTPUTS = 2000


class UnknownOutputError(DataError, KeyError):
    """Also a KeyError, as those who use a mapping expect."""

    __str__ = Exception.__str__


def check_output(name: object, known: Collection[str]) -> None:
    if not isinstance(name, str) or name not in known:
        raise UnknownOutputError(*unknown_name("output", name, known).args)


def one_needed(outputs: Sequence[str]) -> DataError:
    return DataError(
        f"These runs have several outputs ({listed(outputs)}), and this takes one. Choose it, as "
        f"in runs[{outputs[0]!r}], or fit them all with gpsim.fit_all(runs)."
    )


def output_names(output: object, outputs: Any) -> list[Any]:
    """The user's `outputs` as a list."""
    if output is not None:
        raise DataError("Give output= for one output or outputs= for several, but not both.")
    one = isinstance(outputs, str) or not isinstance(outputs, Iterable)
    names = [outputs] if one else list(outputs)
    if not names:
        raise DataError("outputs is empty. Name at least one.")
    check_output_count(names)
    if twice := [name for name, count in Counter(map(str, names)).items() if count > 1]:
        raise DataError(f"Output {twice[0]!r} is given twice.")
    return names


def check_output_count(names: Collection[object]) -> None:
    if len(names) > MOST_OUTPUTS:
        raise DataError(
            f"There are {len(names):,} outputs ({listed(names, 3)}), and gpsim takes at most "
            f"{MOST_OUTPUTS:,}. Keep those that you need, or sum a series up in a few numbers."
        )


def side_by_side(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame | None:
    """One row a run, from each output's own table; NaN where a run lacks an output.

    Rows are of one run if they agree in the columns that all the tables have and, among such
    rows, come at the same place. None if the outputs have unequal numbers of such rows. Each
    table's index has its rows' places in their source, and the runs come in that order.
    """
    parts = list(tables.values())
    shared = [name for name in parts[0] if name not in tables and all(name in p for p in parts)]
    rows = pd.concat([part[shared] for part in parts], ignore_index=True)
    source = np.arange(len(parts)).repeat(list(map(len, parts)))
    alike = joint(*(rows[name] for name in shared))
    groups = rows.groupby([source, alike])
    if varies_within(alike, groups[shared[0]].transform("size").to_numpy()):
        return None
    run = joint(alike, groups.cumcount())
    results = np.full((run.max() + 1, len(parts)), np.nan)
    results[run, source] = np.concatenate([part[name] for name, part in tables.items()])
    results[np.isinf(results)] = np.nan
    first = rows[~repeats(run)].reset_index(drop=True)
    place = np.concatenate([part.index for part in parts])[~repeats(run)]
    table = first.join(pd.DataFrame(results, columns=list(tables)))
    return table.iloc[np.argsort(place, kind="stable")].reset_index(drop=True)


def for_each[T](outputs: Collection[Any], work: Callable[[Any], T]) -> dict[str, T]:
    """The work's result for each output. A warning or an error that several give comes once.

    An error has those outputs as its attribute `outputs`, and so has a warning unless all gave it.
    """
    results, issued, errors = {}, {}, {}
    for name in outputs:
        with withheld(FitWarning) as held:
            try:
                results[str(name)] = work(name)
            except DataError as error:
                errors[str(name)] = error
        issued[str(name)] = {message_of(warning): warning for warning in held}
    for first in errors.values():
        alike = [name for name, error in errors.items() if str(error) == str(first)]
        first.args = (about(alike if len(alike) < len(outputs) else [], message_of(first)),)
        vars(first)["outputs"] = alike
        raise first
    warnings: dict[str, FitWarning] = {t: w for own in issued.values() for t, w in own.items()}
    for told, (text, alike) in zip(attributed(issued), _outputs_of(issued).items(), strict=True):
        which = {"outputs": alike} if len(alike) < len(issued) else {}
        warn(told, type(warnings[text]), **vars(warnings[text]) | which)
    return results


def attributed(texts: Mapping[str, Iterable[str]]) -> tuple[str, ...]:
    """Each distinct text once. Unless it is about every output, it says about which."""
    return tuple(
        text if len(names) == len(texts) else about(names, text)
        for text, names in _outputs_of(texts).items()
    )


def _outputs_of(texts: Mapping[str, Iterable[str]]) -> dict[str, list[str]]:
    """For each distinct text, the outputs that have it."""
    outputs = defaultdict(list)
    for name, own in texts.items():
        for text in dict.fromkeys(own):
            outputs[text].append(name)
    return outputs


def about(outputs: Collection[str], text: str) -> Message:
    """The text, after the names of those outputs unless it has them already."""
    if all(repr(name) in text for name in outputs):
        return Message(text)
    return Message(f"For {listed(outputs)}: ", text)
