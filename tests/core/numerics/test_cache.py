import os

from gpsim.core.numerics.cache import drop_stale_code


def test_an_edit_drops_code_that_was_compiled_before_it(tmp_path):
    for time, name in enumerate(["entry.py", "old.nbi", "inlined.py", "new.nbi"]):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (time, time))
    drop_stale_code(tmp_path, tmp_path)
    assert [path.name for path in tmp_path.glob("*.nbi")] == ["new.nbi"]
