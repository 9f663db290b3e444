import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from studies import inference, inference_data, inference_peers, propagation
from studies._harness import Study
from studies._problems.inverse import PROBLEMS


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_design_reaches_every_true_input_and_observation(name):
    problem, rng = PROBLEMS[name], np.random.default_rng(0)
    design, prior = problem.design(problem.sites, rng), problem.prior(200, rng)
    assert (design.min()[prior.columns] <= prior.min()).all()
    assert (design.max()[prior.columns] >= prior.max()).all()
    observed = problem.observe(prior.head(1), rng)
    assert list(observed) == list(problem.simulate(design, rng))
    assert len(observed) == max(map(len, problem.known.values()), default=1)


def test_the_reference_posterior_and_the_distance_from_it():
    rng = np.random.default_rng(0)
    draws = PROBLEMS["one input, skewed"].reference(pd.DataFrame({"y": [np.exp(2)]}), rng)
    assert stats.kstest(draws.x, stats.norm(0.5, 0.1).cdf).pvalue > 0.01
    moved = rng.normal(0.6, 0.1, (1000, 1))
    expected = stats.energy_distance(draws.x, moved.ravel())
    found = inference_peers.energy_distance(draws.to_numpy(), moved)
    assert found == pytest.approx(expected, rel=0.05)


def test_the_nearest_test_site_comes_first():
    rng = np.random.default_rng(0)
    posterior = {
        name: (("chain", "draw"), rng.normal(1, 0.1, (1, 500))) for name in ("aSI", "aIR", "aSR")
    }
    result = xr.DataTree.from_dict({"posterior": xr.Dataset(posterior)})
    test = pd.DataFrame(
        [
            dict.fromkeys(inference_data.RATES, rate) | (rate * inference_data.TARGETS).to_dict()
            for rate in (2, 2, 1, 1)
        ]
    )
    table = inference_data.against_test_sites(result, test)
    assert table["Worst output, in sd"].tolist() == pytest.approx([0, 10])
    assert table["From the posterior, in sd"].tolist() == pytest.approx([0, 17.3], abs=1)


@pytest.mark.slow
def test_the_studies_run(tmp_path):
    study = Study(tmp_path, quick=True)
    assert inference.run(study, ["one input, skewed"]).iloc[0, 5] < 0.5
    assert inference_peers.run(study).gpsim.item() < 0.3
    assert propagation.run(study)["Ratio of their widths"].min() > 3
