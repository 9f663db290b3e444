"""A model written outside the package, on the public interface alone, gets all the rest."""

from dataclasses import dataclass, field, replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import gpsim


@dataclass(frozen=True)
class Estimates:
    coefficients: np.ndarray
    covariance: np.ndarray
    noise: float


class WavesMetamodel(gpsim.Metamodel):
    estimates: Estimates

    def moments(self, points):
        basis = self.model.basis(points)
        error = np.vecdot(basis @ self.estimates.covariance, basis)
        return basis @ self.estimates.coefficients, error

    def covariance(self, a, b):
        return self.model.basis(a) @ self.estimates.covariance @ self.model.basis(b).T

    def noise(self, points):
        return np.full(len(points), self.estimates.noise)


@dataclass(frozen=True)
class Waves(gpsim.Model):
    """Least squares on a constant and a few cosines of each input."""

    count: int = 3
    metamodel = WavesMetamodel

    def basis(self, points):
        waves = [np.cos(np.pi * (k + 1) * points) for k in range(self.count)]
        return np.column_stack([np.ones(len(points)), *waves])

    def estimate(self, runs, sites, rng):
        basis, noise = self.basis(sites), np.nanmean(runs.variance)
        weighted = basis.T * runs.count / noise
        covariance = np.linalg.inv(weighted @ basis)
        return Estimates(covariance @ weighted @ runs.mean, covariance, noise)


X = np.array([1.5, 5, 8.2])


def truth(x):
    return 2 + 3 * np.cos(np.pi * x / 10)


@pytest.fixture(scope="module")
def fit():
    x = np.linspace(0, 10, 12)
    y = np.random.default_rng(0).normal(truth(x)[:, None], 0.2, (12, 20))
    return Waves().fit(gpsim.Runs.from_arrays(x, y))


def test_it_predicts(fit):
    found = fit.predict(X, prob=0.999)
    assert ((found.lower < truth(X)) & (truth(X) < found.upper)).all()
    np.testing.assert_allclose(fit.predict(X, of="run").sd, 0.2, rtol=0.15)
    slope = -0.3 * np.pi * np.sin(np.pi * X / 10)
    np.testing.assert_allclose(fit.gradient(X)[:, 0], slope, atol=0.05)
    assert fit.parameters.noise == pytest.approx(0.04, rel=0.3)


@pytest.mark.parametrize("draw", [gpsim.Fit.sample, gpsim.bootstrap])
def test_its_draws_agree_with_its_intervals(fit, draw):
    found = gpsim.intervals(draw(fit, X, shape="decreasing", rng=0))
    np.testing.assert_allclose(found.estimate, fit.predict(X).estimate, atol=0.01)
    np.testing.assert_allclose(found.sd, fit.predict(X).sd, rtol=0.2)


def test_leaving_a_site_out_is_a_real_refit(fit):
    frame, site = fit.runs.to_frame(), fit.runs.sites.x[4]
    others = Waves().fit(gpsim.Runs.from_frame(frame[frame.x != site], inputs="x", output="y"))
    assert fit.loo().estimate[4] == pytest.approx(others.predict([site]).estimate.item())


def test_it_guides_the_next_runs(fit):
    plan = gpsim.suggest(fit, 20, goal="minimize", rng=0)
    assert plan.replications.sum() == 20
    assert plan.x.min() > 8
    assert gpsim.allocate(fit, 50).replications.sum() == 50


def test_it_is_plotted_and_reported(fit, tmp_path):
    figure = gpsim.plots.band(fit)
    (line,) = [each for each in figure.axes[0].lines if each.get_label() == "estimate"]
    np.testing.assert_allclose(line.get_ydata(), truth(line.get_xdata()), atol=0.15)
    plt.close(figure)
    gpsim.write_report(fit, tmp_path / "report.html", rng=0)
    assert "Waves(count=3)" in (tmp_path / "report.html").read_text("utf-8")


def test_it_is_saved_and_loaded(fit, tmp_path):
    fit.save(tmp_path / "model.nc")
    loaded = gpsim.load(tmp_path / "model.nc")
    assert loaded.model == Waves()
    assert loaded.predict(X).identical(fit.predict(X))


@dataclass(frozen=True)
class Odd:
    flags: np.ndarray
    empty: np.ndarray
    large: int
    inner: Estimates
    named: dict[str, np.ndarray] = field(default_factory=dict)
    absent: float | None = None


class OddMetamodel(WavesMetamodel):
    estimates: Odd


@dataclass(frozen=True)
class OddModel(Waves):
    metamodel = OddMetamodel


def test_estimates_keep_their_types_and_shapes(fit, tmp_path):
    arrays = np.array([True, False]), np.empty((0, 2))
    odd = Odd(*arrays, 2**62 + 1, fit.metamodel.estimates, {"a_b": np.arange(3)})
    gpsim.Fit(OddMetamodel(OddModel(), fit.runs, odd)).save(tmp_path / "model.nc")
    found = gpsim.load(tmp_path / "model.nc").metamodel.estimates
    for ours, theirs in zip((found.flags, found.empty), arrays, strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)
    assert (found.large, found.absent, found.inner.noise) == (2**62 + 1, None, odd.inner.noise)
    assert found.named["a_b"].tolist() == [0, 1, 2]
    with pytest.raises(gpsim.DataError, match="estimate 'large'"):
        gpsim.Fit(OddMetamodel(OddModel(), fit.runs, replace(odd, large="x"))).save(tmp_path / "x")


def test_a_file_names_the_class_that_it_needs(fit, tmp_path):
    renamed = dataclass(frozen=True)(type("Waves", (Waves,), {"__module__": "elsewhere"}))
    renamed().fit(fit.runs).save(tmp_path / "model.nc")
    renamed.__qualname__ = "Other"
    with pytest.raises(gpsim.DataError, match="elsewhere.Waves. Import that class"):
        gpsim.load(tmp_path / "model.nc")
