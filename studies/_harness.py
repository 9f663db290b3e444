"""What all studies share: the command line, workers, progress, and where results go."""

import argparse
import multiprocessing
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr
from rich.console import Console
from rich.markdown import Markdown
from rich.progress import track

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOCS = Path(__file__).parents[1] / "docs"


@dataclass(frozen=True)
class Study:
    """One run of a study. With `docs`, its tables and figures replace those in the manual."""

    out: Path
    seed: int = 0
    quick: bool = False
    executor: Executor | None = None
    docs: bool = False

    def repeat[T](
        self, work: Callable[[np.random.Generator], T], times: int, label: str
    ) -> list[T]:
        """Macro-replications of `work`, each with its own stream, whatever the executor."""
        streams = np.random.default_rng([self.seed, *label.encode()]).spawn(times)
        return self.each(work, streams, label)

    def each[A, T](self, work: Callable[[A], T], items: Sequence[A], label: str) -> list[T]:
        """The results of `work` for each item, in their order, with a progress bar."""
        results = (self.executor.map if self.executor else map)(work, items)
        return list(track(results, label, len(items), console=Console(stderr=True), transient=True))

    def table(self, name: str, frame: pd.DataFrame) -> None:
        """Print a table, and keep it as NAME.md. Floats get three significant digits."""
        rows = [frame.columns, ["---"] * frame.shape[1], *frame.itertuples(index=False)]
        text = "".join(f"| {' | '.join(_cells(row))} |\n" for row in rows)
        Console(width=max(Console().width, 160)).print(name, Markdown(text))
        self.path(f"{name}.md").write_text(text, encoding="utf-8")
        if self.docs:
            _replace_in_docs(name, text)

    def figure(self, name: str, figure: "Figure") -> None:
        import matplotlib.pyplot as plt

        figure.savefig(self.path(f"{name}.png"), dpi=110, bbox_inches="tight")
        plt.close(figure)
        if self.docs:
            shutil.copy(self.path(f"{name}.png"), _DOCS / "figures")

    def data(self, name: str, results: xr.Dataset) -> None:
        results.assign_attrs(seed=self.seed).to_netcdf(self.path(f"{name}.nc"), engine="h5netcdf")

    def path(self, name: str) -> Path:
        self.out.mkdir(parents=True, exist_ok=True)
        return self.out / name


def main(run: Callable[..., object], **options: dict[str, Any]) -> None:
    """Call `run(study)` as the command line asks. `options` add flags, passed on by name."""
    module = sys.modules[run.__module__]
    parser = argparse.ArgumentParser(description=module.__doc__)
    out = Path("results") / Path(module.__file__ or "").stem
    parser.add_argument("--quick", action="store_true", help="a small run, to see that it works")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=out, help=f"the results' folder ({out})")
    parser.add_argument("--workers", type=int, default=1, help="processes to run in (1)")
    parser.add_argument("--docs", action="store_true", help="also update the manual's results")
    for name, settings in options.items():
        parser.add_argument(f"--{name.replace('_', '-')}", **settings)
    given = parser.parse_args()
    if given.docs and given.quick:
        parser.error("the manual shows full runs only: leave out --quick or --docs")
    with _workers(given.workers) if given.workers > 1 else nullcontext() as executor:
        study = Study(given.out, given.seed, given.quick, executor, given.docs)
        run(study, **{name: getattr(given, name) for name in options})
    print(f"Results are in {given.out}", file=sys.stderr)


def with_error(values: Iterable[float], digits: int = 3) -> str:
    """A mean over macro-replications, and the half-width of its 90% confidence interval."""
    finite = pd.Series(np.asarray(values, dtype=float).ravel()).dropna()
    return f"{finite.mean():.{digits}f} ± {1.645 * finite.sem():.{digits}f}"


def with_threads(count: int) -> AbstractContextManager[Any]:
    """A block whose new processes have so many threads. Libraries fix theirs as they load."""
    names = "NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"
    return patch.dict(os.environ, dict.fromkeys(names, str(count)))


def _workers(count: int) -> Executor:
    # The processes already fill the cores, so each keeps to one thread.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


def _cells(row: Iterable[object]) -> list[str]:
    return [
        ("" if np.isnan(cell) else f"{float(f'{cell:.3g}'):g}")
        if isinstance(cell, float)
        else str(cell)
        for cell in row
    ]


def _replace_in_docs(name: str, table: str) -> None:
    """Put the table between <!-- table: NAME --> and <!-- end -->, wherever those stand."""
    marked = re.compile(rf"(<!-- table: {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in _DOCS.rglob("*.md"):
        text, found = marked.subn(lambda m: f"{m[1]}\n{table}\n{m[2]}", page.read_text("utf-8"))
        if found:
            page.write_text(text, encoding="utf-8")
