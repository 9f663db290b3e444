import re
import warnings

import numpy as np
import pandas as pd
import pytest

import gpsim
from gpsim.runs.failure_codes import find_codes

SITE = np.arange(40) // 4
X = SITE / 9
COST = 20 + 10 * X + np.random.default_rng(0).normal(0, 0.1, 40)
SCATTERED, REGION, ONCE = np.arange(40) % 9 == 0, X > 0.7, np.arange(40) == 5
QUICK = {"budget": 45, "batch": 8, "model": gpsim.StochasticKriging("matern52"), "rng": 0}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("where", [SCATTERED, REGION, ONCE])
@pytest.mark.parametrize("code", [999, -9999, 9999.99, -1, 1e9, -1e30, 2**31 - 1])
def test_customary_codes_are_found(code, where, sign):
    assert find_codes(np.where(where, code, COST), SITE, sign) == [code]


def test_other_codes_are_found_where_no_result_could_be():
    assert find_codes(np.where(SCATTERED, 12345, COST), SITE, 1) == [12345]
    assert find_codes(np.where(SCATTERED, -1000, COST), SITE, 1) == [-1000]
    assert find_codes(np.where(SCATTERED, -1, COST**3 / 99 - 70), SITE, 1) == [-1]
    assert find_codes(np.where(SCATTERED, -999, 500 * (COST - 25)), SITE, 1) == [-999]
    assert find_codes(np.select([ONCE, REGION], [-1, 9999], COST), SITE, 1) == [-1, 9999]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "outputs",
    [
        COST + 1e6 * REGION,
        3.0 * SITE + 1e4 * SCATTERED,
        np.where(SCATTERED, 200, COST),
        np.where(REGION, 0, 1e6 + COST),
        1.0 * SCATTERED,
        1e6 * SCATTERED,
        np.arange(40) % 3 - 1.0,
        np.arange(40) % 7 - 1.0,
        np.minimum(COST, 24),
        np.minimum(40 * COST, 999),
        np.maximum(COST - 25, -1),
        np.exp(3 * COST),
        np.where(REGION, -1, -COST / 400 - 0.8),
        1.37 * (SITE % 5 - 2) ** 2 - 1,
        np.where(ONCE, 999, (COST + 975).round(1)),
    ],
)
def test_penalties_caps_and_coarse_outputs_are_results(outputs, sign):
    assert find_codes(outputs, SITE, sign) == []


def read(outputs, tmp_path, **options):
    """The runs of a file with these results, and the codes that its warnings propose."""
    pd.DataFrame({"x": X, "y": outputs}).to_csv(path := tmp_path / "runs.csv", index=False)
    with warnings.catch_warnings(record=True, action="always") as caught:
        runs = gpsim.read_runs(path, inputs="x", output="y", **options)
    return runs, [each.message.options["missing"] for each in caught if "code" in str(each.message)]


@pytest.mark.parametrize("where", [SCATTERED, REGION, ONCE])
@pytest.mark.parametrize("code", [2147483647, 9999.99, -999.9, -1, -1e30, 3.40282e38])
def test_a_file_has_the_same_codes_and_the_remedy_drops_them(code, where, tmp_path):
    outputs = np.where(where, code, COST)
    assert read(outputs, tmp_path)[1] == find_codes(outputs, SITE) == [code]
    runs, proposed = read(outputs, tmp_path, missing=code)
    assert runs.count.sum() == (~where).sum() and not proposed


def test_a_code_in_single_precision_is_found():
    code = float(np.float32(-999.9))
    assert find_codes(np.where(ONCE, code, COST), SITE) == [code]


@pytest.mark.parametrize(
    "outputs",
    [
        COST + 1e6 * REGION,
        np.where(REGION, 0, 1e3 + COST),
        np.where(SCATTERED, 3600, COST),
        np.arange(40) % 7 - 1.0,
        np.where(ONCE, 999.99, 40 * COST),
        np.where(ONCE, 1e6, 4e4 * COST),
        np.minimum(40 * COST, 999),
        np.where(REGION, -1, -COST / 400 - 0.8),
        np.where(ONCE, 1000, COST),
    ],
)
def test_real_values_in_a_file_raise_no_alarm(outputs, tmp_path):
    assert not read(outputs, tmp_path)[1]


def searched(code, fails, sign=1, **options):
    def simulator(inputs, rng):
        result = sign * rng.normal(5 + 20 * (inputs["x"] - 0.3) ** 2, 0.1)
        return code if fails(inputs["x"], rng) else result

    search = gpsim.minimize if sign > 0 else gpsim.maximize
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = search(simulator, {"x": (0, 1)}, **QUICK | options)
    return found, [each.message for each in caught if re.search("exactly|code", str(each.message))]


def at_random(x, rng):
    return rng.random() < 0.15


@pytest.mark.parametrize("fails", [at_random, lambda x, rng: x > 0.7])
@pytest.mark.parametrize(("code", "sign"), [(9999, 1), (-1e9, 1), (9999, -1), (-9999, -1)])
def test_a_search_leaves_codes_out_and_names_them(code, sign, fails):
    found, (warning,) = searched(code, fails, sign)
    assert found.noisy and found.setting["x"] == pytest.approx(0.3, abs=0.06)
    assert found.estimate == pytest.approx(5 * sign, abs=0.15)
    count = (found.history.y == code).sum()
    assert len(found.runs.failed) == count and warning.options == {"failure_codes": []}
    assert f"{count} of 45 runs returned the failure code {code:.0f}" in str(warning)


def test_the_answer_beside_failures_is_known_to_work():
    found, _ = searched(9999, lambda x, rng: x > 0.25)
    assert 0.2 < found.setting["x"] <= 0.25 and found.setting["x"] in found.runs.settings


def test_a_search_that_meets_only_a_code_says_so():
    options = {"budget": 5, "initial": 5, "noisy": False, "rng": 0}
    with pytest.warns(gpsim.FitWarning, match="5 runs returned exactly 9999"):
        gpsim.minimize(lambda inputs, rng: 9999, {"x": (0, 1)}, **options)
    with pytest.raises(gpsim.DataError, match="returned a failure code"):
        gpsim.minimize(lambda inputs, rng: 9999, {"x": (0, 1)}, failure_codes=9999, **options)


def test_the_user_has_the_last_word():
    found, (suspicion,) = searched(-20, at_random)
    assert not found.runs.failed and suspicion.options == {"failure_codes": [-20]}
    found, _ = searched(-20, at_random, **suspicion.options)
    assert found.estimate == pytest.approx(5, abs=0.15)
    found, said = searched(9999, at_random, failure_codes=[])
    assert found.runs.results.max() == 9999 and not said
