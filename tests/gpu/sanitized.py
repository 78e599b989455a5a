"""Runs under a preloaded sanitizer: `python -m tests.gpu.sanitized SANITIZER BUG...`.

Each case's name goes to standard error, ahead of whatever the sanitizer says of it.
"""

import sys

from tailcast.backend.streams import MAX_SCENARIOS
from tailcast.progress import ignore_progress
from tests.gpu.agreement import assert_same_losses, assert_same_sums
from tests.gpu.backends import stand_in_backend
from tests.gpu.planted import plant_all, switch_on
from tests.support.synthetic import make_book, make_sampler, make_weights

MARK = "\n## "

# Sampler, book, scenarios. A sanitizer makes every thread dear, and TSan's the dearest.
_CASES = {
    "address": [
        ("mixture", "everything", 2100),
        ("supplied", "curves", 100),
        ("stepped", "migrations", 100),
        ("no_factors", "loans", 100),
        ("gaussian", "no_terms", 100),
    ],
    "thread": [("mixture", "everything", 600)],
}


def main(sanitizer, *bugs):
    print(f"{MARK}shipped", file=sys.stderr, flush=True)
    backend = stand_in_backend(sanitizer=sanitizer, blocks=6)
    for sampler_kind, book_kind, scenarios in _CASES[sanitizer]:
        sampler = make_sampler(sampler_kind)
        book = make_book(book_kind, sampler, obligors=20)
        assert_same_losses(backend, sampler, book, MAX_SCENARIOS - scenarios, MAX_SCENARIOS - 3)
        assert_same_sums(backend, sampler, book, make_weights(scenarios))

    backend = stand_in_backend(sanitizer=sanitizer, blocks=2, edit=plant_all)
    sampler = make_sampler("gaussian")
    for bug in bugs:
        print(MARK + bug, file=sys.stderr, flush=True)
        switch_on(backend.arrays.xp.library, bug)
        backend.simulate(sampler, make_book("loans", sampler), 2**33, 2**33 + 64, ignore_progress)


if __name__ == "__main__":
    main(*sys.argv[1:])
