"""Schemathesis against the service's own OpenAPI document."""

import subprocess
import sys
from pathlib import Path

import pytest

from tailcast import Limits
from tailcast_service.analyses import RISK
from tests.service.processes import PATIENCE
from tests.service.servers import ended, serving, submit

pytestmark = pytest.mark.slow

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "unsupported_method",
]
# Real ids, so that the routes under them are reached. The many analyses of data share one route's code.
CONFIGURATION = """
[[operations]]
include-path-regex = "^/v1/jobs/"
exclude-method = "DELETE"
parameters = {{ "path.id" = "{job}" }}

[[operations]]
include-path-regex = "^/v1/portfolios/"
exclude-method = "DELETE"
parameters = {{ "path.id" = "{portfolio}" }}

[[operations]]
include-tag = "From data"
generation.max-examples = 3
"""


def test_no_server_error_and_no_undocumented_answer(backend, tmp_path):
    with serving(backend, with_worker=True, limits=Limits(max_scenarios=500)) as client:
        job = ended(client, submit(client, RISK.example))
        portfolio = client.post("/v1/portfolios", json={"positions": RISK.example["positions"]}).json()
        (tmp_path / "schemathesis.toml").write_text(
            CONFIGURATION.format(job=job["id"], portfolio=portfolio["id"])
        )
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{client.base_url}/openapi.json"]
        options = [
            "--checks",
            ",".join(CHECKS),
            "--phases",
            "examples,fuzzing",
            "--max-examples",
            "10",
            "--request-timeout",
            str(PATIENCE),
            "--seed",
            "1",
        ]
        done = subprocess.run(
            [*command, *options, "--suppress-health-check", "all"],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stdout[-10_000:] + done.stderr
