import io
import json
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import tailcast
from tailcast import InvalidRequest, LimitExceeded, Limits
from tailcast.readers import json_documents
from tailcast.readers.errors import DocumentTooLarge, MalformedDocument
from tailcast.readers.json_documents import read_json, read_stream
from tailcast_service.json_writer import json_bytes
from tests.support.books import loan

DOCUMENTS = st.recursive(
    st.none() | st.integers(-9, 9) | st.floats(-9, 9) | st.text('\\"[]{}é😀'),
    lambda inner: st.lists(inner) | st.dictionaries(st.text('\\"[}a'), inner),
    max_leaves=12,
)


def depth(value):
    if not isinstance(value, list | dict):
        return 0
    return 1 + max(map(depth, value.values() if isinstance(value, dict) else value), default=0)


def faults(text):
    with pytest.raises(InvalidRequest) as caught:
        read_json(text.encode(), Limits())
    return caught.value.faults


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_every_unicode_encoding_reads_alike(encoding):
    assert read_json('\r\n{"id": "Société 😀"}\r\n'.encode(encoding), Limits()) == {"id": "Société 😀"}


def test_a_code_page_is_not_guessed():
    with pytest.raises(MalformedDocument, match=r"line 2 is not UTF-8 text; save"):
        read_json('{\n"id": "Société"}'.encode("cp1252"), Limits())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (" \n", "empty"),
        ('{"a": 1,\n}', "comma"),
        ('{"a": [1', "ends too soon"),
        ("{'a': 1}", "line 1, column 2: expecting property name enclosed in double quotes"),
        ("{} {}", "extra data"),
    ],
)
def test_bad_syntax_is_named(text, message):
    assert message in faults(text)[0].detail


@pytest.mark.parametrize("number", ["NaN", "Infinity", "-Infinity", "1e999", "9" * 5000])
@pytest.mark.parametrize("field", ["pd", "obligor"])
def test_an_impossible_number_is_named_by_field_and_position(number, field):
    (fault,) = faults(f'{{"positions": [{{"id": "A"}}, {{"{field}": {number}, "id": "B"}}]}}')
    assert (fault.pointer, fault.position_id) == (f"#/positions/1/{field}", "B")
    assert fault.detail.startswith(field)
    assert len(fault.detail) < 200


def test_a_repeated_key_is_refused():
    (fault,) = faults('{"positions": [{"id": 7, "pd": 0.1, "pd": 0.2}]}')
    assert str(fault) == "#/positions/0/pd (position '7'): 'pd' is given more than once; keep one"


@pytest.mark.parametrize("text", [r'{"id": "\ud800", "pd": NaN}', r'{"\udc00": 1, "\udc00": 2}'])
def test_half_a_character_is_refused_in_text_that_can_be_sent(text):
    assert b"surrogate" in json_bytes(faults(text))


@settings(
    derandomize=True,
    deadline=None,
    max_examples=150,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
@given(DOCUMENTS, st.integers(1, 9), st.booleans())
def test_nesting_is_counted_exactly_across_chunks(document, chunk, is_ascii):
    data, levels = json.dumps([document], ensure_ascii=is_ascii).encode(), depth([document])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_documents, "_CHUNK_BYTES", chunk)
        assert read_json(data, Limits(max_nesting=levels)) == [document]
        with pytest.raises(LimitExceeded, match="TAILCAST_MAX_NESTING"):
            read_json(data, Limits(max_nesting=levels - 1))


@pytest.mark.parametrize("most", [32, 10**9])
def test_endless_nesting_is_refused(most):
    with pytest.raises(LimitExceeded):
        read_json(b"[" * 10**6, Limits(max_nesting=most))


def test_an_oversized_stream_is_not_read_to_its_end():
    stream = io.BytesIO(b" " * 2**23)
    with pytest.raises(DocumentTooLarge, match="TAILCAST_MAX_BODY_BYTES"):
        read_stream(stream, Limits(max_body_bytes=100))
    assert stream.tell() <= 2**20


def test_parsing_returns_to_the_interpreter_often_enough_for_other_threads():
    calls = []
    sys.setprofile(lambda frame, event, argument: calls.append(event))
    try:
        read_json(json.dumps([0.5] * 1000 + [{}] * 1000).encode(), Limits())
    finally:
        sys.setprofile(None)
    assert calls.count("call") > 2000


def test_a_result_written_in_pieces_is_the_same_text(backend):
    positions = [loan(f'é"{n}', 1 + n) for n in range(4500)]
    request = {"positions": positions, "allocate_by": ["position"], "method": {"scenarios": 64}}
    result = tailcast.run(request, backend)
    assert json_bytes(result) == result.model_dump_json().encode()


def test_a_long_list_is_read_whole_and_freed_in_pieces():
    document = {"request": {"positions": [{"id": n} for n in range(10_000)]}}
    held, freed = [read_json(json.dumps(document).encode(), Limits())], []
    assert held == [document]

    class Witness:
        def __del__(self):
            freed.append(sys._getframe(1).f_code.co_name)

    held[0]["request"]["positions"][::1000] = [Witness() for _ in range(10)]
    held.clear()
    assert freed == ["__del__"] * 10  # by Python code, between whose steps other threads run
