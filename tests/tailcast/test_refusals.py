"""Bad input gets one error, which names the field, the position and the remedy."""

import copy
import math
import pickle

import pytest

import tailcast
from tailcast import InvalidRequest, InvalidSetting, LimitExceeded, Limits
from tests.support.books import loan

GOOD = {
    "model": {"factors": ["banks", "energy"], "correlation": 0.5},
    "positions": [
        loan("L0", obligor="ACME", loadings={"banks": 0.4}),
        loan("L1", loadings={"energy": 0.4}, tags={"desk": "a"}),
    ],
    "measures": [{"kind": "es", "level": 0.99}],
    "method": {"scenarios": 100},
}
INDEFINITE = {
    "factors": ["banks", "calm", "energy", "metals"],
    "correlation": [[1, 0, 0.9, 0.9], [0, 1, 0, 0], [0.9, 0, 1, -0.9], [0.9, 0, -0.9, 1]],
}
REMOVE = object()


def changed(path, value):
    request = copy.deepcopy(GOOD)
    *parents, last = (int(step) if step.isdigit() else step for step in path.split("/"))
    holder = request
    for step in parents:
        holder = holder[step]
    if value is REMOVE:
        del holder[last]
    else:
        holder[last] = value
    return request


def faults_of(request, **options):
    with pytest.raises(InvalidRequest) as caught:
        tailcast.run(request, "numpy", **options)
    return caught.value.faults


@pytest.mark.parametrize(
    ("path", "value", "pointer_end", "words"),
    [
        ("positions/1/pd", 2, "", "pd must be at most 1, got 2; for 2% send 0.02"),
        ("positions/1/pd", -0.1, "", "pd must be at least 0, got -0.1"),
        ("positions/1/pd", math.nan, "", "pd must be a finite number, got nan"),
        ("positions/1/pd", "1%", "", "pd must be a number, got '1%'"),
        ("positions/1/pd", True, "", "pd must be a number, got true"),
        ("positions/1/pd", None, "", "pd must be a number, got null"),
        ("positions/1/lgd", 45, "", "for 45% send 0.45"),
        ("positions/1/lgd", REMOVE, "", "lgd is required"),
        ("positions/1/exposure", math.inf, "", "exposure must be a finite number, got inf"),
        ("positions/1/exposure", 1e31, "", "exposure must be at most 1e+30"),
        ("positions/1/exposure", 10**5000, "", "got a huge number"),
        ("positions/1/exposur", 1, "", "unknown field 'exposur'; did you mean 'exposure'?"),
        ("positions/1/EAD", 1, "", "did you mean 'exposure'?"),
        ("positions/1/kind", "laon", "", "unknown kind 'laon'; did you mean 'loan'?"),
        ("positions/1/kind", ["loan"], "", "kind is one of loan"),
        ("positions/1/obligor", "", "", "obligor is empty"),
        ("positions/1/obligor", "\ud800", "", "obligor"),
        ("positions/1/obligor", "ACME", "/../loadings", "obligor 'ACME' has other loadings in position 'L0'"),
        (
            "positions/1/loadings",
            {"banks": 0.6, "energy": 0.6},
            "",
            "explain 1.08 times the obligor's variance",
        ),
        ("positions/1/loadings", {"banks": 1e300, "energy": -1e300}, "", "more than all of it"),
        (
            "positions/1/loadings",
            {"enrgy": 0.4},
            "/enrgy",
            "unknown factor 'enrgy'; add it to model.factors, or did you mean 'energy'?",
        ),
        ("positions/1/loadings", {"a/b": math.nan}, "/a~1b", "loadings['a/b'] must be a finite number"),
        ("positions/1/loadings", 0.4, "", "loadings must be an object"),
        ("positions/1/tags", {"obligor": "x"}, "/obligor", "'obligor' is reserved"),
        ("positions", [], "", "positions is empty"),
        ("positions", REMOVE, "", "positions is required"),
        ("measures/0/level", 99, "", "level must be below 1, got 99; for 99% send 0.99"),
        ("measures/0/level", 99.9, "", "for 99.9% send 0.999"),
        ("measures/0/level", 1, "", "level must be below 1, got 1"),
        ("measures/0/kind", "VaR", "", "did you mean 'var'?"),
        ("measures/0/kind", "cvar", "", "did you mean 'es'?"),
        ("measures/0/kind", REMOVE, "", "kind is one of mean, std, var, es"),
        ("measures/0", {"kind": "power", "level": 0.9, "degree": 2}, "/degree", "must be above 2"),
        ("measures/0", {"kind": "step", "levels": [0.9, 0.99], "weights": [2, 1]}, "", "not coherent"),
        ("measures/0", {"kind": "step", "levels": [0.99, 0.9], "weights": [1, 2]}, "", "must rise"),
        ("measures/0", {"kind": "step", "levels": [0.9, 99], "weights": [1, 2]}, "/levels/1", "send 0.99"),
        ("measures/0", {"kind": "step", "levels": [0.9], "weights": [1, 2]}, "", "one weight for each"),
        ("measures/0", {"kind": "distortion", "points": [[0.5, 0.2]]}, "", "the slope rises at [0.5, 0.2]"),
        ("measures/0", {"kind": "distortion", "points": [[0, 0.2]]}, "", "must rise from [0, 0]"),
        ("allocate_by", ["dsk"], "/0", "no position has the tag 'dsk'; did you mean 'desk'?"),
        ("method/scenarios", 0, "", "scenarios must be at least 2"),
        ("method/scenarios", 10.5, "", "scenarios must be a whole number"),
        ("method/seed", -1, "", "seed must be at least 0"),
        ("method/sampling", "fast", "", "'auto' or 'plain'"),
        ("model/correlation", REMOVE, "", "correlation is required with 2 factors"),
        ("model/correlation", 50, "", "for 50% send 0.5"),
        ("model/correlation", [[1, 0.5]], "", "1 rows, but there are 2 factors"),
        ("model/correlation", [[1, 0.5], [0.5]], "/1", "the row of 'energy' has 1 entries"),
        ("model/correlation", [[1, 0.5], [0.4, 1]], "/0/1", "must be symmetric"),
        ("model/correlation", [[0.04, 0], [0, 1]], "/0/0", "not covariances"),
        ("model/correlation", [[1, math.nan], [0, 1]], "/0/1", "correlation[0][1] must be a finite number"),
        ("model/factors", ["banks", "energy", "banks"], "", "'banks' is listed 2 times"),
        ("model/copula", {"kind": "student_t"}, "/dof", "dof is required"),
        ("model", {"correlation": [[1, 0], [0, 1]]}, "/correlation", "needs model.factors"),
        (
            "model",
            INDEFINITE,
            "/correlation",
            "smallest eigenvalue is -0.8, and the factors most at fault are",
        ),
        (
            "model",
            {"factors": ["banks", "energy", "c"], "correlation": -0.6},
            "/correlation",
            "eigenvalue is -0.2",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isascii() and len(value) < 25 else "",
)
def test_one_fault_says_where_and_what(path, value, pointer_end, words):
    (fault,) = faults_of(changed(path, value))
    assert fault.pointer == f"#/{path}{pointer_end}".replace("/obligor/..", "")
    assert words in fault.detail
    assert fault.position_id == ("L1" if path.startswith("positions/1/") else None)
    assert fault.model_dump_json()


def test_duplicate_ids():
    (fault,) = faults_of(changed("positions/1/id", "L0"))
    assert (fault.pointer, fault.position_id) == ("#/positions/1/id", "L0")
    assert "duplicate id: position 0 has it too" in fault.detail


@pytest.mark.parametrize("document", [None, [], "text", 3])
def test_a_request_must_be_an_object(document):
    assert "the request must be an object" in faults_of(document)[0].detail


def test_an_indefinite_matrix_blames_only_the_factors_involved():
    detail = faults_of(changed("model", INDEFINITE))[0].detail
    assert [name in detail for name in INDEFINITE["factors"]] == [True, False, True, True]


def test_an_indefinite_matrix_is_repaired_on_request():
    warning = tailcast.run(changed("model", {**INDEFINITE, "repair_correlation": True}), "numpy").warnings[0]
    assert warning.code == "correlation_repaired"
    assert "largest change is 0.4:" in warning.message  # the nearest valid correlations are 0.5, 0.5 and -0.5


def test_faults_deep_in_a_long_book_keep_their_index_and_are_capped():
    positions = [loan(n, pd=0.01 if n < 2500 else 7) for n in range(6000)]
    faults = faults_of({"positions": positions})
    assert [fault.pointer for fault in faults] == [f"#/positions/{n}/pd" for n in range(2500, 2520)]


def test_an_error_reads_as_text_and_crosses_processes():
    error = InvalidRequest(faults_of(changed("positions/1/pd", 2)))
    assert str(pickle.loads(pickle.dumps(error))).startswith("#/positions/1/pd (position 'L1'): pd must be")


@pytest.mark.parametrize(
    ("limit", "most"),
    [
        ("max_positions", 1),
        ("max_factors", 1),
        ("max_scenarios", 99),
        ("max_cells", 399),
        ("max_standalone_cells", 199),
    ],
)
def test_each_limit_refuses_just_past_its_value_and_names_its_variable(limit, most, monkeypatch):
    request, variable = changed("standalone_by", ["position"]), f"TAILCAST_{limit.upper()}"
    assert tailcast.run(request, "numpy", limits=Limits(**{limit: most + 1})).run.scenarios == 100
    monkeypatch.setenv(variable, str(most))
    with pytest.raises(LimitExceeded, match=variable):
        tailcast.run(request, "numpy")


def test_sizes_are_refused_before_any_position_is_read():
    for scenarios in (1e300, 10**5000):
        (fault,) = faults_of({"positions": [None], "method": {"scenarios": scenarios}})
        assert "exceed the limit of 50,000,000" in fault.detail


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("TAILCAST_BACKEND", "tpu"),
        ("TAILCAST_THREADS", "0"),
        ("TAILCAST_THREADS", "many"),
        ("TAILCAST_MAX_CELLS", "inf"),
        ("TAILCAST_MAX_SCENARIOS", "1e11"),
    ],
)
def test_a_senseless_setting_is_named(variable, value, monkeypatch):
    monkeypatch.setenv(variable, value)
    with pytest.raises(InvalidSetting, match=variable):
        tailcast.run(GOOD)


def test_running_out_of_memory_is_explained(monkeypatch):
    def fail(*_):
        raise MemoryError

    backend = tailcast.select_backend("numpy").backend
    monkeypatch.setattr(backend, "simulate", fail)
    with pytest.raises(LimitExceeded, match="ran out of memory; ask for fewer than 100 scenarios"):
        tailcast.run(GOOD, backend)
