import numpy as np
import pytest

from studies import virus
from studies._harness import Study


def stand_in(degree, spread, recovery, rng):
    return rng.normal([20 + 5 * degree * spread, 30 - 10 * recovery], 1).tolist()


@pytest.mark.slow
def test_the_experiment_on_a_stand_in_and_its_reuse(tmp_path, monkeypatch):
    study = Study(tmp_path, quick=True)
    monkeypatch.setattr(virus, "outbreak", stand_in)
    monkeypatch.setattr(virus, "find_spec", lambda name: True)
    train, test = virus.simulated(study)
    assert train.groupby(["macro_replication", *virus.INPUTS]).size().tolist() == [5] * 2 * 36
    assert len(test.groupby(virus.INPUTS)) == 15
    assert test.merge(train, on=virus.INPUTS).empty

    monkeypatch.setattr(virus, "find_spec", lambda name: None)
    assert virus.run(study, reuse=True).RMSE.max() < 0.7  # The test means' own error is 0.32.
    with pytest.raises(SystemExit, match="needs Mesa"):
        virus.run(study)


def test_an_outbreak_depends_on_its_seed_alone():
    pytest.importorskip("mesa")
    runs = [virus.outbreak(3, 0.3, 0.3, np.random.default_rng(seed)) for seed in (0, 1, 0, 1)]
    assert runs[:2] == runs[2:]
    assert runs[0] != runs[1]
    assert sum(virus.outbreak(4, 0, 0, np.random.default_rng(0))) == virus.OUTBREAK
