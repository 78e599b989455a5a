import pytest

import tailcast
from tailcast_service.jobs.counting import CountingBackend
from tests.service.servers import VARIED


@pytest.mark.parametrize(
    ("method", "has_rounds"),
    [({"scenarios": 5003}, False), ({"target_error": 1e-4, "scenarios": 90_000}, True)],
)
def test_the_count_is_the_results_own_despite_pilots_and_stand_alone_runs(backend, method, has_rounds):
    counting, seen = CountingBackend(backend), []
    result = tailcast.run(
        VARIED | {"method": method}, counting, progress=lambda _: seen.append(counting.counts())
    )
    done, totals = zip(*(counts.values() for counts in seen if counts), strict=True)
    assert done[-1] == totals[-1] == result.run.scenarios
    assert (list(done), list(totals)) == (sorted(done), sorted(totals))
    assert all(count <= total for count, total in zip(done, totals, strict=True))
    assert (len(set(totals)) > 1) == has_rounds
