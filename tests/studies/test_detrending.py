from studies import detrending
from studies._harness import Study


def test_the_true_trend_predicts_best_and_regression_badly(tmp_path):
    l2 = detrending.run(Study(tmp_path, quick=True)).l2.median("macro_replication")
    assert (l2.sel(metamodel="iii perfect") < l2.sel(metamodel="v regression") / 1.5).all()
    wrong_trend = l2.sel(metamodel="ii degree 2")
    assert (wrong_trend.sel(reading="refitted") > wrong_trend.sel(reading="once, no nugget")).all()
    assert "18.17" in (tmp_path / "detrending-hyperbola.md").read_text("utf-8")
