"""Naming random streams."""

import hashlib
import json

import numpy as np

from mckernels.inputs import Key


def stream_key(seed: object, *names: object) -> Key:
    """Different seeds or names give unrelated streams. Names are anything JSON can hold."""
    text = json.dumps([seed, *names], sort_keys=True)
    return np.frombuffer(hashlib.blake2b(text.encode(), digest_size=24).digest(), "<u8").copy()
