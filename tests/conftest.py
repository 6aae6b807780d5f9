import json
import os
import re
import shutil
from contextlib import ExitStack, closing
from pathlib import Path

import httpx
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.support.accidents import small_disk
from tests.support.cluster import ONEBIT, Cluster, Process, clean_environment, eventually

pytest.register_assert_rewrite("tests.support.frames", "tests.support.tools")
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")
threadpool_limits(1)
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # in every process that is started, whose idle threads would spin
Process.forks = True

_SERVERS = {"capped", "keyed", "serve", "service", "start", "up"}


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if _SERVERS.intersection(item.fixturenames):
            item.add_marker(pytest.mark.server)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", str(report.longrepr[2])
    return report


@pytest.fixture(scope="session")
def vectors():
    return json.loads((Path(__file__).parent / "data" / "wire-vectors.json").read_text())


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """Shared by the tests that leave it healthy. It runs on the system's Redis if any, the rest on Valkey."""
    with Cluster(
        tmp_path_factory.mktemp("service"), workers=[2], server=shutil.which("redis-server")
    ) as cluster:
        yield cluster


@pytest.fixture
def http(service):
    with closing(service.client()) as client:
        yield client


@pytest.fixture
def disk(tmp_path):
    with small_disk(tmp_path / "disk", "64m") as folder:
        yield folder


@pytest.fixture
def start(tmp_path):
    """Starts a cluster for this test alone."""
    with ExitStack() as clusters:
        yield lambda **options: clusters.enter_context(Cluster(tmp_path / "cluster", **options))


@pytest.fixture
def serve(tmp_path):
    """Starts `onebit serve` in a folder that holds someone else's app.py and core/."""
    (tmp_path / "core").mkdir()
    for name in ("app.py", "worker.py", "core/__init__.py"):
        (tmp_path / name).write_text("raise SystemExit('the wrong module')")

    def start_serving(environment=None, *flags, **settings):
        (log := tmp_path / "serve.log").write_text("")
        command = [ONEBIT[0], "-m", "onebit", "serve", "--port", "0", "--workers", "1", *flags]
        process = Process(command, clean_environment(**settings) | (environment or {}), log, tmp_path)
        cleanup.callback(process.terminate)
        url = eventually(lambda: re.search(r"ready at (\S+)", log.read_text()))[1]
        return process, cleanup.enter_context(httpx.Client(base_url=url, timeout=120))

    with ExitStack() as cleanup:
        yield start_serving
