"""The rule for numbers such as 9999 that a simulator returns in place of a result.

No rule can always tell such a code from a flat penalty. So only a value that both stands apart from
the other runs and looks the part is taken for one, and lesser suspects are only named.
"""

import numpy as np

from gpsim.core.numerics.arrays import Array

_NINES = [float(f"{'9' * whole}.{'9' * part}") for whole in range(3, 16) for part in range(7)]
_POWERS = [float(f"1e{power}") for power in range(6, 309)]
# The limits of number types. That of single precision is often printed with six or eight digits.
_LIMITS = [2.0**31 - 1, 2.0**31, 2.0**32 - 1, 2.0**63, 3.40282e38, 3.4028235e38]
_SIZES = np.array([*_NINES, *_POWERS, *_LIMITS])
_SINGLE = _SIZES[_SIZES < 3.41e38].astype(np.float32)
# In single precision too, where that keeps the digits: 999.999999 would become 1000.
_SIZES = np.r_[_SIZES, _SINGLE[np.isin(_SINGLE.astype(str).astype(float), _SIZES)]]
_CUSTOMARY = np.r_[-1, -9, -99, _SIZES, -_SIZES]
# Distances from the other runs, in units of their range.
_FAR_ONCE = 10
_FAR_WORSE = 500
_FAR_BETTER = 30  # No penalty lies on this side.
_LEAST_OTHERS = 5


def find_codes(outputs: Array, site: Array, sign: int = 0) -> list[float]:
    """The codes among the finite outputs (N,) at the sites numbered (N,).

    Low `sign` × output is good. With 0, either side may be the bad one.
    """
    customary = _customary(outputs)
    ordinary = ~np.isin(outputs, customary)
    codes = []
    for value, distance in shared_extremes(outputs[ordinary], site[ordinary]).items():
        others = outputs[ordinary & (outputs != value)]
        far = _FAR_WORSE if sign * value >= sign * others[0] else _FAR_BETTER
        if distance > far and abs(value) > 10 * abs(others).max():
            codes.append(value)
    ordinary &= ~np.isin(outputs, codes)
    others = outputs[ordinary]
    if not (_vary(others) and _vary(site[ordinary])):
        return codes
    for value in customary:
        where = np.unique(site[outputs == value])
        # It does not belong to one setting, as an honest round result would.
        recurs = len(where) > 1 or where[0] in site[ordinary]
        if _distance(value, others) > (1 if recurs else _FAR_ONCE) or (
            recurs and _out_of_place(value, others, site[ordinary], len(where))
        ):
            codes.append(value)
    return sorted(codes)


def find_suspects(outputs: Array) -> list[float]:
    """The customary values that may be codes, among finite outputs from which any codes are gone.

    They stand a little apart, or are alone in being negative, or leave too few others to judge by.
    """
    values, suspects = np.unique(outputs), []
    for value in _customary(values):
        rest = values[values != value]
        if len(rest) < 2 and abs(value) >= 999:
            suspects.append(value)
        elif len(rest) >= 4:
            only_negative = value < 0 <= rest[0] and rest[0] - value > 3 * np.median(np.diff(rest))
            if only_negative or _distance(value, rest) > 1:
                suspects.append(value)
    return suspects


def shared_extremes(outputs: Array, site: Array) -> dict[float, float]:
    """The lowest and highest output, if several sites share it, with its distance from the rest."""
    values = np.unique(outputs)
    ends = values[[0, -1]].tolist() if len(values) > _LEAST_OTHERS else []
    shared = [value for value in ends if _vary(site[outputs == value])]
    if not _vary(site[~np.isin(outputs, shared)]):
        return {}
    return {value: _distance(value, outputs[outputs != value]) for value in shared}


def _customary(outputs: Array) -> list[float]:
    """The outputs that are in common use as codes, in order."""
    looks = np.isin(outputs, _CUSTOMARY)
    if -1 < outputs[~looks].min(initial=0) < 0:  # It ends the scale, as of a correlation.
        looks &= outputs != -1
    return np.unique(outputs[looks]).tolist()


def _vary(values: Array) -> bool:
    return bool((values != values[:1]).any())


def _distance(value: float, others: Array) -> float:
    return float(abs(others - value).min() / np.ptp(others))


def _out_of_place(value: float, others: Array, site: Array, times: int) -> bool:
    """Whether outputs with fractions could not meet this value at so many sites, even as a floor.

    The `others`, at the sites numbered `site`, show by their ties how readily a value recurs.
    """
    shared = np.unique(np.unique(np.c_[others, site], axis=0)[:, 0], return_counts=True)[1]
    inside = others.min() < value < others.max() and abs(value) >= 999 and times > shared.max()
    below = value < 0 <= others.min() and (np.median(shared) == 1 or times > shared.max())
    return bool((inside or below) and np.mean(others % 1 != 0) > 0.75)
