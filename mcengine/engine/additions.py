"""Carrying what a user has added to a results file over into its next version."""

from collections.abc import Iterator
from pathlib import Path

import h5py

from mcengine.base.errors import InputError


def _holds_references(file: h5py.File) -> bool:
    """References are addresses in the old file, and would point nowhere in the new one."""
    members = [file]
    file.visititems(lambda name, member: members.append(member))
    kinds = [member.attrs.get_id(name).get_type() for member in members for name in member.attrs]
    kinds += [member.id.get_type() for member in members if isinstance(member, h5py.Dataset)]
    return any(kind.detect_class(h5py.h5t.REFERENCE) for kind in kinds)


def _pairs(old: h5py.HLObject, new: h5py.HLObject) -> Iterator[tuple[h5py.HLObject, h5py.HLObject]]:
    """Our own groups and datasets, in both files."""
    yield old, new
    for name in list(new) if isinstance(new, h5py.Group) else ():
        if name in old:
            yield from _pairs(old[name], new[name])


def _copy(old: h5py.File, new: h5py.File) -> None:
    if _holds_references(old):
        raise ValueError("it holds references or dimension scales")
    for before, after in list(_pairs(old, new)):
        for name in set(before.attrs) - set(after.attrs):
            after.attrs.create(name, before.attrs[name], dtype=before.attrs.get_id(name).dtype)
        for name in set(before) - set(after) if isinstance(after, h5py.Group) else ():
            link = before.get(name, getlink=True)
            if isinstance(link, h5py.HardLink):
                before.copy(name, after)
            else:
                after[name] = link


def carry_over(path: Path, new: h5py.File) -> None:
    if not path.is_file() or not path.stat().st_size:
        return
    try:
        with path.open("rb") as handle, h5py.File(handle, "r") as old:
            _copy(old, new)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path}: what has been added to this file cannot be kept ({error}), so it is left as "
            "it is. Move your additions to a file of their own."
        ) from None
