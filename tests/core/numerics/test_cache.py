import os
import shutil
import subprocess
import sys
from pathlib import Path

from numba import njit
from numba.core.event import install_listener

import gpsim
from gpsim.core.numerics import cache
from gpsim.core.numerics.cache import drop_stale_code


def test_an_edit_drops_code_that_was_compiled_before_it(tmp_path):
    for time, name in enumerate(["entry.py", "old.nbi", "inlined.py", "new.nbi"]):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (time, time))
    drop_stale_code(tmp_path, tmp_path)
    assert [path.name for path in tmp_path.glob("*.nbi")] == ["new.nbi"]


def test_an_installation_with_nowhere_to_cache_works(tmp_path):
    """Files stand where the folders would go, which stops root too."""
    package, ignored = tmp_path / "gpsim", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(gpsim.__file__).parent, package, ignore=ignored)
    for path in [tmp_path / "home", *(each / "__pycache__" for each in package.glob("**/"))]:
        path.touch()
    environment = {k: v for k, v in os.environ.items() if not k.endswith(("_HOME", "CACHE_DIR"))}
    script = (
        "import gpsim; gpsim.BayesianKriging; print(gpsim.__file__);"
        "print(gpsim.simulators.mm1_wait()({'load': 0.5}, 0))"
    )
    environment["HOME"] = str(tmp_path / "home")
    out = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    expected = [package / "__init__.py", gpsim.simulators.mm1_wait()({"load": 0.5}, 0)]
    assert out.decode().splitlines() == list(map(str, expected))


def test_compiling_the_algebra_is_announced_once(caplog, monkeypatch):
    def said_after_compiling(module):
        def function():
            return 1

        function.__module__ = module
        njit(function)()
        return caplog.text.count("gpsim is compiling")

    monkeypatch.setattr(cache.Announcer, "said", True)  # Silences the one that is always there.
    announcer = cache.Announcer()
    announcer.said = False
    with install_listener("numba:compile", announcer):
        modules = "os", cache.__name__, cache.__name__
        assert list(map(said_after_compiling, modules)) == [0, 1, 1]
