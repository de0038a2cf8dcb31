"""Random streams that depend on a seed and a name, never on the order of work."""

import hashlib

import numpy as np


def random_stream(seed: int, *names: object) -> np.random.Generator:
    digest = hashlib.sha256(repr([str(name) for name in names]).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16])])
