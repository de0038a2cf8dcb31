"""What parallel work needs: random streams that ignore its order, and the number of cores."""

import hashlib
import os

import numpy as np


def random_stream(seed: int, *names: object) -> np.random.Generator:
    digest = hashlib.sha256(repr([str(name) for name in names]).encode()).digest()
    return np.random.default_rng([int(seed), int.from_bytes(digest[:16])])


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
