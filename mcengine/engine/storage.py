"""The HDF5 results file. docs/file-format.md describes it."""

import io
import json
import zlib
from pathlib import Path

import h5py
import numpy as np

from mcengine.base import files
from mcengine.base.errors import InputError
from mcengine.engine import additions
from mcengine.engine.record import Record, Saved, structured
from mcengine.engine.sparse_tally import Sparse

FORMAT = b"mcengine results"
FORMAT_VERSION = 1
_ATTRIBUTES = ("study", "seed", "finished", "cpu")  # repeated from the metadata, for h5py users


def _text(value: str) -> np.ndarray:
    """As a string of fixed length, since HDF5 keeps the others in a heap that has no checksum."""
    encoded = value.encode()
    return np.array(encoded, h5py.string_dtype("utf-8", max(len(encoded), 1)))


def _put(file: h5py.File, name: str, array: np.ndarray) -> None:
    file.create_dataset(name, data=array).attrs["crc32"] = zlib.crc32(array.tobytes())


def _put_scenarios(file: h5py.File, scenarios: dict[str, Saved]) -> None:
    rows = [(identity, saved.replications) for identity, saved in scenarios.items()]
    _put(file, "scenarios", structured(("parameters", "replications"), rows))
    parts = [
        (index, name, sparse)
        for index, saved in enumerate(scenarios.values())
        for name, sparse in saved.tally.items()
    ]
    listed = [(index, name, sparse.size, len(sparse.places)) for index, name, sparse in parts]
    _put(file, "tallies/arrays", structured(("scenario", "name", "size", "entries"), listed))
    for field, dtype in (("places", np.int32), ("values", np.int64)):
        pieces = [np.zeros(0, dtype), *(getattr(sparse, field) for _, _, sparse in parts)]
        _put(file, f"tallies/{field}", np.concatenate(pieces, dtype=dtype))


def write(path: Path, record: Record, afresh: bool = False) -> None:
    """The file is built in memory, so no kill can leave it half written."""
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v108", "v110")) as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = FORMAT_VERSION
        for name in _ATTRIBUTES:
            value = record.metadata.get(name)
            file.attrs[name] = _text(value) if isinstance(value, str) else value
        _put(file, "metadata", _text(json.dumps(record.metadata, indent=1)))
        _put(file, "config", _text(record.config))
        _put(file, "table", record.table)
        _put_scenarios(file, record.scenarios)
        if not afresh:
            additions.carry_over(path, file)
    files.write_whole(path, image.getbuffer())


def _get(file: h5py.File, name: str) -> np.ndarray:
    """Only data held plainly in this file is read, so its size bounds the memory."""
    dataset: h5py.HLObject = file
    for part in name.split("/"):
        if not isinstance(dataset.get(part, getlink=True), h5py.HardLink):
            raise ValueError(f"{name} is missing")
        dataset = dataset[part]
    if dataset.nbytes > file.id.get_filesize() or dataset.external or dataset.is_virtual:
        raise ValueError(f"{name} is not held in the file")
    array = dataset[...]
    if zlib.crc32(array.tobytes()) != dataset.attrs["crc32"]:
        raise ValueError(f"{name} fails its checksum")
    return array


def _get_scenarios(file: h5py.File) -> dict[str, Saved]:
    listed = [(name.decode(), Saved(done, {})) for name, done in _get(file, "scenarios").tolist()]
    places = _get(file, "tallies/places")
    values = _get(file, "tallies/values")
    start = 0
    for index, name, size, entries in _get(file, "tallies/arrays").tolist():
        part = slice(start, start + entries)
        start += entries
        listed[index][1].tally[name.decode()] = Sparse(size, places[part], values[part])
    return dict(listed)


def _check_format(path: Path, file: h5py.File) -> None:
    if not np.array_equal(file.attrs.get("format"), FORMAT):
        raise InputError(f"{path}: this HDF5 file was not written by mcengine.")
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: a newer mcengine wrote this, in format {version}; this one reads up to "
            f"format {FORMAT_VERSION}. Upgrade mcengine."
        )


def read(path: Path, tallies: bool = False) -> Record:
    try:
        handle = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    with handle:
        if handle.read(4) != b"\x89HDF":
            raise InputError(f"{path}: this is not a results file; 'mcengine run -o' writes those.")
        try:
            with h5py.File(handle, "r") as file:
                _check_format(path, file)
                metadata, config = (_get(file, name).item() for name in ("metadata", "config"))
                scenarios = _get_scenarios(file) if tallies else {}
                return Record(json.loads(metadata), config.decode(), _get(file, "table"), scenarios)
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            raise InputError(
                f"{path}: the file is damaged ({error}). Restore a copy, or run the study again."
            ) from None
