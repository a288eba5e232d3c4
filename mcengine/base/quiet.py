"""Keeping a library's warnings from the user, without touching anyone else's."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def ignoring(message: str = "", module: str = "") -> Iterator[None]:
    """Add one filter, and take that one out again.

    ``warnings.catch_warnings`` restores the whole list, which undoes what other threads have done.
    """
    filters: Any = warnings.filters
    added = ("ignore", re.compile(message), Warning, re.compile(module), 0)
    filters.insert(0, added)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):  # someone has reset the filters meanwhile
            filters.remove(added)
