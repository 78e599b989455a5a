"""Finds the column that says whom each row is about."""

import re

from tailcast.readers.data import headers
from tailcast.readers.data.reader import DataReader
from tailcast.readers.tables import Column


def name_column(reader: DataReader) -> Column | None:
    """Returns the column of names: the one named, the best headed, or the only one of text."""
    texts = [each for each in reader.unused("text") if reader.roles[each] in (None, "name")]
    known = reader.with_role("name")
    if known and reader.is_mapped(known[0]):
        return known[0]
    choices = [[each for each in dict.fromkeys([*known, *texts]) if each in reader.named]]
    for pattern in headers.NAME_PATTERNS:
        choices.append([each for each in known if re.fullmatch(pattern, headers.name_words(each.header))])
    found = next(filter(None, choices), [])[:1]
    return found[0] if found else reader.one(texts, "the names")
