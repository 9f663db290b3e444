"""The netCDF file around a saved model: written whole or not at all, and checked when read."""

import hashlib
import io
import os
import uuid
from os import PathLike
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from gpsim.errors import DataError
from gpsim.models.heap import heaps_are_sound

FORMAT_VERSION = 3
RECORDS = ("model", "runs", "fit")
_SIGNATURE = b"\x89HDF"


def write(dataset: xr.Dataset, path: str | PathLike[str]) -> None:
    """Write the dataset. Until that has succeeded, a file already at `path` is left as it is."""
    header = {"format": "gpsim", "format_version": FORMAT_VERSION, "checksum": _checksum(dataset)}
    target, content = _path(path), io.BytesIO()
    # Not `to_netcdf`, which spends a second on importing Dask wherever that is installed.
    with xr.backends.H5NetCDFStore(h5netcdf.File(content, "w"), mode="w") as store:
        dataset.assign_attrs(header).dump_to_store(store)
    write_atomically(target, content.getbuffer())


def _checksum(dataset: xr.Dataset) -> str:
    digest = hashlib.sha256("".join(dataset.attrs[name] for name in RECORDS).encode())
    for name in sorted(map(str, dataset)):
        values = dataset[name].to_numpy().astype("<f8")
        digest.update(f"{name}{list(values.shape)}".encode())
        digest.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
    return digest.hexdigest()


def _path(path: str | PathLike[str]) -> Path:
    if not isinstance(path, str | PathLike):
        raise DataError(f"path must name a file; got {type(path).__name__}.")
    return Path(path).expanduser()


def read(path: str | PathLike[str]) -> xr.Dataset:
    """The file's contents, if they are a whole fit in a format that this version knows."""
    path = _path(path)
    try:
        with path.open("rb") as file:
            signature = file.read(4)
            sound = signature != _SIGNATURE or heaps_are_sound(file.read())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    foreign = DataError(f"{path} is not a saved gpsim model, such as fit.save writes.")
    damaged = f"{path} is damaged or was changed. Restore it from a copy, or fit the model again."
    if signature != _SIGNATURE and signature.strip(b"\0"):
        raise foreign
    if signature != _SIGNATURE or not sound:
        raise DataError(damaged)
    try:
        # With h5py first: h5netcdf prints a traceback of its own where the header is damaged.
        with h5py.File(path) as stored:
            header = dict(stored.attrs)
        if str(header.get("format")) != "gpsim":
            raise foreign
        if (version := int(np.squeeze(header["format_version"]))) > FORMAT_VERSION:
            raise DataError(
                f"{path} has format version {version}, from a newer gpsim; this one reads "
                f"up to version {FORMAT_VERSION}. Upgrade to read it."
            )
        dataset = xr.load_dataset(path.absolute(), engine="h5netcdf")
        if _checksum(dataset) != header["checksum"]:
            raise DataError(damaged)
        return dataset
    except DataError:
        raise
    except Exception as error:  # HDF5 and its wrappers raise all kinds on a damaged file.
        raise DataError(damaged) from error


def write_atomically(path: Path, content: Any) -> None:
    target = path.resolve()  # Through a link, not over it.
    if target.exists() and not target.is_file():
        raise DataError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            if target.exists():
                partial.chmod(target.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if partial.exists():
            partial.unlink()
