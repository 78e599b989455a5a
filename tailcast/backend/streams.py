"""Defines where each random number comes from, so that any of them can be drawn again.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3",
2011), keyed by the seed. A uniform has 40 bits, from two calls whose counters are

    (scenario // 16, stream,     low and high half of the variable's key): byte `scenario % 16` leads,
    (scenario // 4,  stream + 1, low and high half of the variable's key): word `scenario % 4` follows.

The leading byte alone shows that most obligors do not default, so one call settles most of 16 scenarios.
"""

from collections.abc import Sequence
from hashlib import blake2b

import numpy as np

from tailcast.interruption import checked
from tailcast.numerics.arrays import Words

PHILOX_ROUNDS = 10
PHILOX_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
PHILOX_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)

GROUP = 16  # scenarios whose leading bytes come from one call
UNIFORM_BITS = 40
SMALLEST_UNIFORM = 2.0 ** -(UNIFORM_BITS + 1)
MAX_SCENARIOS = 2**34  # `scenario // 4` fills one word of the counter
PILOT_START = MAX_SCENARIOS // 2  # trial runs draw from here on, and so share nothing with the run they plan

RESIDUAL_STREAM = 0
RECOVERY_STREAM = 2
DRIVER_STREAM = 4  # the key is the driver's number
STRATUM_STREAM = 6  # the key is 0, and the replicate stands in for the scenario

# Scenario s belongs to replicate s % REPLICATES. Replicates are independent even when the scenarios within
# one are stratified, so standard errors come from their spread.
REPLICATES = 256
GOLDEN_STEP = 0x9E3779B97F  # 2^40 / golden ratio: its multiples fill the interval evenly at every count


def hash_name(name: str, attempt: int = 0) -> bytes:
    text = name.encode("utf-8", "surrogatepass")
    return blake2b(text, digest_size=8, salt=attempt.to_bytes(8, "little")).digest()


def variable_keys(names: Sequence[str]) -> Words:
    """Returns a distinct key for each distinct name.

    A key does not depend on the names' order nor, but for a collision, on the other names.
    """
    keys = np.frombuffer(b"".join(map(hash_name, checked(names))), "<u8").astype(np.uint64)
    ordered = np.sort(keys)
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    if shared.size:
        taken = set(keys.tolist())
        for index in sorted(np.flatnonzero(np.isin(keys, shared)).tolist(), key=names.__getitem__):
            attempt = 1
            while (key := int.from_bytes(hash_name(names[index], attempt), "little")) in taken:
                attempt += 1
            taken.add(key)
            keys[index] = key
    return keys
