import json
import signal
import socket

import pytest
from typer.testing import CliRunner

import tailcast
from tailcast.errors import DeviceLost
from tailcast_service import processes
from tailcast_service.cli import app
from tailcast_service.http.server import HttpServer
from tailcast_service.settings import Settings
from tests.service.processes import PATIENCE, Process, client_of, environment, wait_for
from tests.service.rigged import Rig
from tests.service.servers import VARIED, numbers, problem, serving
from tests.support.backends import BackendProxy

KEY = "a-key-that-no-log-may-show"


@pytest.mark.slow
def test_a_server_logs_each_request_without_its_key_and_drains_on_sigterm(backend):
    with Process(
        "serve",
        "--port",
        "0",
        backend="cpu",
        upload_timeout_seconds=PATIENCE,
        api_keys=KEY,
        log_level="debug",
    ) as server:
        client = client_of(server.ready().url, headers={"authorization": f"Bearer {KEY}"})
        assert client.get("/readyz").json()["reason"] == "cpu was asked for"
        assert server.logged("Backend cpu")

        def body_with_a_signal_halfway():
            text = json.dumps(VARIED).encode()
            yield text[:100]
            wait_for(lambda: "tailcast_requests_admitted 1" in client_of(server.url).get("/metrics").text)
            server.popen.send_signal(signal.SIGTERM)
            server.wait_for_log("Draining")
            yield text[100:]

        response = client.post(
            "/v1/risk", content=body_with_a_signal_halfway(), headers={"x-request-id": "r1"}
        )
        assert numbers(response.json()) == numbers(tailcast.run(VARIED, backend))
        assert server.popen.wait(PATIENCE) == 0
        (line,) = [line for line in server.logged("Request") if line["request_id"] == "r1"]
        assert (line["path"], line["status"]) == ("/v1/risk", 200)
        assert KEY not in server.output


@pytest.mark.slow
def test_a_gpu_demanded_and_absent_is_a_start_up_error(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    with Process("serve", "--port", "0", backend="gpu") as server:
        assert server.popen.wait(PATIENCE) == 1
        assert "the gpu backend cannot run" in server.output
        assert "Traceback" not in server.output


@pytest.mark.slow
def test_a_server_whose_device_is_lost_answers_503_and_exits(tmp_path):
    rig = Rig(tmp_path)
    with Process("serve", "--port", "0", command=rig.command) as server:
        rig.break_device(server.ready())
        refusal = problem(client_of(server.url).post("/v1/risk", json=VARIED), 503, "not-ready")
        assert "the GPU has failed" in refusal["detail"]
        assert server.popen.wait(PATIENCE) == 1


def test_a_lost_device_ends_readiness(backend):
    class Broken(BackendProxy):
        def session(self):
            raise DeviceLost("the GPU has failed")

    with serving(Broken(backend)) as client:
        assert client.get("/readyz").status_code == 200
        client.post("/v1/risk", json=VARIED)
        assert problem(client.get("/readyz"), 503, "not-ready")["detail"] == "the GPU has failed"


@pytest.mark.slow
@pytest.mark.parametrize("command", ["serve", "worker"])
def test_sigterm_is_handled_while_the_database_keeps_start_up_waiting(command):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(PATIENCE)
        url = f"postgresql://me@127.0.0.1:{silent.getsockname()[1]}/db?connect_timeout={PATIENCE}"
        with Process(command, "--port", "0", database_url=url) as process, silent.accept()[0]:
            process.popen.send_signal(signal.SIGTERM)
            assert process.popen.wait(PATIENCE) == 0  # without a handler, it would be -15


def test_shards_have_the_backends_own_size_unless_one_is_set(monkeypatch):
    monkeypatch.delenv("TAILCAST_SHARD_CELLS", raising=False)
    assert Settings.from_environment().shard_cells is None
    monkeypatch.setenv("TAILCAST_SHARD_CELLS", "3e9")
    assert Settings.from_environment().shard_cells == 3 * 10**9


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(tailcast.TailcastError, match=f"port {port}: Address already in use"):
            HttpServer(None, "127.0.0.1", port)


def test_another_address_without_keys_is_refused_before_anything_is_opened(monkeypatch):
    monkeypatch.setattr(processes, "_Process", pytest.fail)
    refused = CliRunner().invoke(app, ["serve", "--host", "0.0.0.0"], env=environment())
    assert refused.exit_code == 2
    assert "--allow-anonymous" in refused.stderr
