"""Seo, Kikuchi and Koizumi's paper. The CSV file holds its printed figures."""

import functools

from mcengine.base import former_names

__getattr__ = functools.partial(former_names.look_up, __name__)  # this was a module once
