"""Splits a multipart form into its parts."""

from collections.abc import Callable
from typing import NamedTuple

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from tailcast.readers.errors import MalformedDocument
from tailcast.readers.files import File
from tailcast_schemas.faults import Fault


class Part(NamedTuple):
    name: str
    file: File


def malformed(detail: str) -> MalformedDocument:
    return MalformedDocument([Fault.at(detail=detail)])


def parts_of(body: bytes, boundary: bytes, check: Callable[[list[Part]], None]) -> list[Part]:
    """Splits a multipart form into its parts.

    `check` sees the parts after each one, so that a form of a million is refused at its first few.
    """
    headers, content, done, ended = bytearray(), bytearray(), list[Part](), list[bool]()

    def end_part() -> None:
        lines = (line.partition(b":") for line in headers.split(b"\n"))
        disposition = next((value for name, _, value in lines if name.lower() == b"content-disposition"), b"")
        options = parse_options_header(bytes(disposition))[1]
        name, filename = (
            options.get(key, b"")[:1000].decode(errors="replace") for key in (b"name", b"filename")
        )
        done.append(Part(name, File(bytes(content), filename or None)))
        check(done)
        headers.clear()
        content.clear()

    try:
        parser = MultipartParser(
            boundary,
            {
                "on_header_field": lambda data, start, end: headers.extend(data[start:end]),
                "on_header_value": lambda data, start, end: headers.extend(b":" + data[start:end]),
                "on_header_end": lambda: headers.extend(b"\n"),
                "on_part_data": lambda data, start, end: content.extend(data[start:end]),
                "on_part_end": end_part,
                "on_end": lambda: ended.append(True),
            },
        )
        parser.write(body)
    except FormParserError:
        ended.clear()
    if not ended:
        raise malformed("the multipart form is damaged or cut short; send it again, with its boundary")
    return done
