"""The file of --plot."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpsim.cli.folder import write_whole
from gpsim.errors import DataError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_plot(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise DataError(f"--plot takes a .png, .svg or .pdf file; got {path}.")


def save_plot(figure: "Figure", path: Path, **options: Any) -> None:
    import matplotlib.pyplot as plt

    plt.close(figure)  # It is for the file alone.
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=150, **options)
    write_whole(path, image.getvalue())
