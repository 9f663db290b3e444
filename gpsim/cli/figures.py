"""The file of --plot."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpsim.errors import DataError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_plot(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise DataError(f"--plot takes a .png, .svg or .pdf file; got {path}.")


def save_plot(figure: "Figure", path: Path, **options: Any) -> None:
    import matplotlib.pyplot as plt

    plt.close(figure)  # It is for the file alone.
    figure.savefig(path, dpi=150, **options)
