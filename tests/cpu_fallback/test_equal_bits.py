import pytest

from cpu_fallback.compiled import start
from tests.cpu_fallback.agreement import assert_same_draws, assert_same_scenarios, assert_same_sums
from tests.support.synthetic import BOOKS, SAMPLERS, make_book, make_sampler, make_weights


@pytest.fixture(scope="module")
def backend():
    return start(2)


@pytest.mark.parametrize("kind", SAMPLERS)
def test_draws_equal_the_reference(backend, kind):
    assert_same_draws(backend, make_sampler(kind), 5, 9001)


@pytest.mark.parametrize("book_kind", BOOKS)
@pytest.mark.parametrize("sampler_kind", SAMPLERS)
def test_losses_and_weighted_sums_equal_the_reference(backend, sampler_kind, book_kind):
    seed = SAMPLERS.index(sampler_kind)
    sampler = make_sampler(sampler_kind, seed)
    book = make_book(book_kind, sampler, seed)
    assert_same_scenarios(backend, sampler, book, 3, 2500)
    for share in 0.05, 0.9:
        assert_same_sums(backend, sampler, book, make_weights(2000, seed, share))
