"""There may be no Docker engine, so the files are linted, and their commands run as local processes."""

import json
import re
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import redis

from tests.support.cluster import ROOT, Process, clean_environment, eventually, free_port
from tests.support.frames import job, refusal, solve
from tests.support.tools import require, require_tool, run

BIN = Path(sys.executable).parent
EXAMPLE = (ROOT / ".env.example").read_text()


def services_for(folder, dotenv):
    shutil.copy(ROOT / "docker-compose.yml", folder)
    if dotenv:
        (folder / ".env").write_text(dotenv)
    return json.loads(
        run(require_tool("docker-compose"), "config", "--format", "json", cwd=folder, env=clean_environment())
    )["services"]


@pytest.fixture
def up(tmp_path):
    """Only addresses differ from the compose file: every container is this machine, on a free port."""

    def start_services(services, names):
        redis_port, api_port = free_port(), free_port()
        here = {"redis": ["--bind", "127.0.0.1", "--port", str(redis_port)], "api": ["--port", str(api_port)]}
        processes = []
        for name in names:
            program, *arguments = services[name]["command"]
            given = {
                k: v.replace("redis:6379", f"127.0.0.1:{redis_port}")
                for k, v in services[name].get("environment", {}).items()
            }
            command = [
                require(program) if name == "redis" else BIN / program,
                *arguments,
                *here.get(name, []),
            ]
            processes.append(
                Process(command, clean_environment() | given, tmp_path / f"{name}.log", tmp_path)
            )
            cleanup.callback(processes[-1].kill)
        http = cleanup.enter_context(httpx.Client(base_url=f"http://127.0.0.1:{api_port}", timeout=120))
        return http, cleanup.enter_context(redis.Redis("127.0.0.1", redis_port, retry=None)), processes

    with ExitStack() as cleanup:
        yield start_services


def test_the_dockerfile_lints_and_copies_only_what_exists():
    assert run(require_tool("dockerfile-utils"), "lint", ROOT / "Dockerfile").strip() == ""
    commands = re.findall(r"^RUN ((?:.*\\\n)*.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    run(require("shellcheck"), "--shell=sh", "-", input="\n".join(commands))
    assert "\nVOLUME /home/onebit/onebit-data\n" in (ROOT / "Dockerfile").read_text()
    copies = re.findall(r"^COPY (?!--from)(.+) \S+$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    sources = {source for line in copies for source in line.split()}
    assert all((ROOT / source).exists() for source in sources)
    assert sources == set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))


def test_compose_works_as_it_stands_on_loopback_with_scaled_workers(tmp_path, up):
    services = services_for(tmp_path, None)
    assert [port["host_ip"] for service in services.values() for port in service.get("ports", [])] == [
        "127.0.0.1"
    ]
    assert services["redis"]["volumes"][0]["target"] == "/data"
    http, store, _ = up(services, ["redis", "api", "worker", "worker"])
    eventually(lambda: http.get("/v1/status").json().get("workers") == 2)
    assert solve(http, job())["status"] == "succeeded"
    durability = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
    assert store.config_get(*durability) == durability
    refusal(http.get("/v1/jobs", headers={"Host": "onebit.example"}), 403)


def test_one_env_file_opens_it_to_the_network_with_keys_and_a_password(tmp_path, up):
    filled = EXAMPLE.replace("KEYS=", "KEYS=one,two").replace("PASSWORD=", "PASSWORD=p@ss/w:rd%41")
    services = services_for(tmp_path, filled)
    assert services["api"]["ports"][0]["host_ip"] == "0.0.0.0"
    http, store, _ = up(services, ["redis", "api", "worker"])
    eventually(lambda: http.get("/readyz").is_success)
    refusal(http.post("/v1/jobs", json=job()), 401)
    http.headers.update({"Authorization": "Bearer two", "Host": "onebit.example"})
    assert solve(http, job())["status"] == "succeeded"
    with pytest.raises(redis.AuthenticationError):
        store.ping()


def test_the_env_file_left_without_keys_opens_nothing(tmp_path, up):
    (api,) = up(services_for(tmp_path, EXAMPLE), ["api"])[2]
    assert api.popen.wait(60) == 1
    assert "Set ONEBIT_API_KEYS" in api.log.read_text()
