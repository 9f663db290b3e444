from functools import partial

import numpy as np
import pytest

from gpsim.core.blocks import sampled_blocks, vecchia_blocks
from gpsim.core.kernels.catalogue import KERNELS, Kernel
from gpsim.core.likelihood.multistart import Multistart
from gpsim.core.likelihood.single import Likelihood, Setup
from gpsim.core.trends import Monomials


def case(kernel, noise, count=23):
    rng = np.random.default_rng(0)
    sites, variances = rng.random((count, 2)), rng.uniform(0.02, 0.1, count)
    given = {"none": None, "common": np.diag(variances) + 0.02}.get(noise, variances)
    setup = Setup(Kernel(kernel), sites, Monomials(2)(sites), given, noise in ("none", "free"))
    outputs = np.sin(7 * sites[:, 0]) * np.cos(5 * sites[:, 1]) + rng.normal(0, 0.2, count)
    return setup, outputs, np.log([0.15, 0.25] + [0.7] * (given is not None))


@pytest.mark.parametrize("noise", ["none", "known", "common", "free"])
@pytest.mark.parametrize("kernel", KERNELS)
class TestAgainstTheReference:
    def test_lapack(self, reference, kernel, noise):
        setup, outputs, logs = case(kernel, noise)
        expected, found = (
            partial(reference.log_likelihood, setup, outputs),
            Likelihood(setup, outputs, logs),
        )
        assert found.value == pytest.approx(expected(logs))
        np.testing.assert_allclose(found.gradient(), reference.differences(expected, logs), 1e-5)

    def test_lanes_give_its_value_and_stop_where_it_is_flat(self, reference, kernel, noise):
        setup, outputs, logs = case(kernel, noise)
        expected = partial(reference.log_likelihood, setup, outputs)
        search = Multistart(setup, logs + np.array([[-1.5], [0.5]]))
        assert search.solve(outputs[None], logs[None])[0] == pytest.approx(expected(logs))
        top = search.best(outputs, logs[None], 1e-7)
        uphill = (top + reference.differences(expected, top)).clip(*search.bounds)
        np.testing.assert_allclose(uphill, top, atol=1e-5)
        assert expected(search.maximise_large(outputs, logs)) == pytest.approx(
            expected(top), abs=1e-3
        )


@pytest.mark.parametrize("count", [2, 3, 4, 5, 12, 13])
@pytest.mark.parametrize("inputs", [1, 4, 5])
def test_lanes_fill_their_tiles_at_any_size(reference, count, inputs):
    rng = np.random.default_rng(0)
    sites, outputs = rng.random((count, inputs)), rng.normal(size=count)
    setup = Setup(Kernel("matern52"), sites, np.ones((count, 1)), np.full(count, 0.1), False)
    logs, expected = np.full(inputs + 1, -1.0), partial(reference.log_likelihood, setup, outputs)
    search = Multistart(setup, logs + np.array([[-1.5], [0.5]]))
    assert search.solve(outputs[None], logs[None])[0] == pytest.approx(expected(logs))
    top = search.best(outputs, logs[None], 1e-7)
    uphill = (top + reference.differences(expected, top)).clip(*search.bounds)
    np.testing.assert_allclose(uphill, top, atol=1e-5)


def test_ascents_in_turn_end_as_high_as_whole_ones():
    setup, outputs, logs = case("gaussian", "none")
    rows = outputs + np.random.default_rng(1).normal(0, 0.3, (100, len(outputs)))
    search = Multistart(setup, logs + np.array([[-4], [4]]))
    starts = search.starts(rows, 4, 8)
    whole = np.array([search.best(*each, 1e-4) for each in zip(rows, starts, strict=True)])
    found = search.maxima(rows, starts, 1e-4)[0]
    first = search.maxima(rows, starts[:, :1], 1e-4)[0]
    expected, value, alone = (search.solve(rows, each)[0] for each in (whole, found, first))
    np.testing.assert_allclose(value, expected, atol=1e-3)
    assert (alone < expected - 0.01).any()  # Some rows do have several maxima.


def test_blocks_that_condition_on_everything_earlier_are_exact():
    setup, outputs, logs = case("matern52", "known")
    blocks = [(np.arange(9), 0), (np.arange(16), 9), (np.arange(23), 16)]
    exact, found = Likelihood(setup, outputs, logs), Likelihood(setup, outputs, logs, blocks)
    assert found.value == pytest.approx(exact.value)
    np.testing.assert_allclose(found.gradient(), exact.gradient())


def test_sampled_blocks_hold_a_thinned_design_and_whole_cells():
    sites = np.random.default_rng(0).random((20_000, 2))
    blocks = sampled_blocks(sites, 2000)
    own = [chosen[given:] for chosen, given in blocks]
    assert len(np.unique(np.concatenate(own))) == sum(map(len, own)) == pytest.approx(2000, abs=96)
    for at, (chosen, given) in enumerate(blocks):  # Or they would be no part of one density.
        assert not np.isin(chosen[:given], np.concatenate(own[at:])).any()
    widths = [np.ptp(sites[chosen], axis=0).max() for chosen, _ in blocks]
    assert widths[0] > 0.99 and widths[-1] < 0.25


def test_vecchia_blocks_order_every_site_once_and_have_the_right_gradient(reference):
    setup, outputs, logs = case("matern32", "known", 500)
    blocks, seen = vecchia_blocks(setup.sites), []
    for chosen, given in blocks:
        assert set(chosen[:given]) <= set(seen)
        seen += list(chosen[given:])
    assert sorted(seen) == list(range(500))
    expected = reference.differences(lambda at: Likelihood(setup, outputs, at, blocks).value, logs)
    np.testing.assert_allclose(Likelihood(setup, outputs, logs, blocks).gradient(), expected, 1e-5)
