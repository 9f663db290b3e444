from studies import two_stage
from studies._harness import Study


def test_plans_spend_the_budget_where_the_noise_is(tmp_path):
    results = two_stage.run(Study(tmp_path, quick=True))
    runs = results.replications
    assert (runs.sum("load") == 500).all() and (runs >= two_stage.FIRST_STAGE).all()
    assert (runs.sel(plan="exact, smoothed", load=[0.8, 0.9]).sum("load") > 250).all()
    claimed = results.claimed.mean("macro_replication")
    assert claimed.sel(plan="exact, smoothed") < claimed.sel(plan="equal")
