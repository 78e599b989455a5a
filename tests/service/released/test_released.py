"""What a release offered or stored goes on working. Its files here are never edited: add the next release's.

`names.txt` is the output of `surface.py`, and `openapi.json` that of `contract.py`. `database.sql` holds the
`tailcast_*` tables of an embedded server, and `answers.json` what that server answered from them.
"""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.service.released.contract import breaks
from tests.service.released.surface import surface
from tests.service.servers import serving

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.txt"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def without_additions(new, old):
    if isinstance(old, dict):
        return {name: without_additions(new[name], part) for name, part in old.items()}
    if isinstance(old, list):
        return [without_additions(*pair) for pair in zip(new, old, strict=True)]
    return new


@each_release
def test_every_released_name_is_still_offered(client, release):
    today = surface(client.get("/openapi.json").json())
    for line in (release / "names.txt").read_text().splitlines():
        owner, _, names = line.partition(":")
        assert set(names.split()) <= today[owner], owner


@each_release
def test_released_types_defaults_and_required_fields_still_hold(client, release):
    released = json.loads((release / "openapi.json").read_text())
    assert sorted(set(breaks(released, client.get("/openapi.json").json()))) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("schema", "edit", "words"),
    [
        ("Loan", lambda each: each["properties"]["pd"].update(type="string"), "pd: only one side has"),
        ("Loan", lambda each: each["properties"]["pd"].update(maximum=0.5), "pd: maximum is stricter"),
        ("Loan", lambda each: each["required"].append("obligor"), "obligor: whether it is required"),
        ("Migration", lambda each: each["properties"]["quantity"].update(default=2), "the default was 1"),
        ("MonteCarlo", lambda each: each["properties"]["sampling"]["enum"].pop(), "values is stricter"),
        ("Run", lambda each: each["properties"].pop("seconds"), "seconds: it has gone"),
        ("Run", lambda each: each["properties"]["seconds"].update(anyOf=[{"type": "null"}]), "one side"),
    ],
)
def test_the_comparison_finds_a_planted_break(schema, edit, words):
    released, changed = (json.loads((RELEASES[0] / "openapi.json").read_text()) for _ in range(2))
    edit(changed["components"]["schemas"][schema])
    found = list(breaks(released, changed))
    assert found
    assert all(words in each for each in found)


@each_release
def test_a_released_database_opens_whole(backend, release, tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript((release / "database.sql").read_text())
    with serving(backend, database_url=f"sqlite:///{tmp_path}/old.db") as client:
        for path, answer in json.loads((release / "answers.json").read_text()).items():
            assert without_additions(client.get(path).json(), answer) == answer, path
            if path.endswith("/request"):
                assert client.post("/v1/risk", json=answer).status_code == 200
        for job in client.get("/v1/jobs?status=succeeded").json()["jobs"]:
            assert client.get(f"/dashboard/reports/{job['id']}").json()["parts"]
