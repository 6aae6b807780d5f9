import sys
from pathlib import Path

import pytest

from tests.support.frames import solve
from tests.support.tools import run

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_the_examples_run(http):
    schemas = http.get("/openapi.json").json()["components"]["schemas"]
    result = solve(http, schemas["JobRequest"]["examples"][0])["result"]
    assert result["support"] == [3, 11]
    assert [result["signal"][3], result["signal"][11]] == pytest.approx([2, -1], abs=0.1)
    assert solve(http, schemas["BatchRequest"]["examples"][0], "/v1/batches")["counts"]["succeeded"] == 1
    assert http.post("/v1/devices", json=schemas["DeviceRequest"]["examples"][0]).status_code == 201


def test_generated_requests_get_no_5xx_and_answers_that_match_the_schema(start, tmp_path):
    cluster = start(time_limit_seconds=0.5)
    schemathesis = Path(sys.executable).with_name("schemathesis")
    options = "--seed", 1, "--max-examples", 20, "--checks", CHECKS, "--generation-database", "none"
    # An empty feed would hold each request for as long as it is asked to.
    (tmp_path / "schemathesis.toml").write_text(
        '[[operations]]\ninclude-path = "/v1/feed"\nparameters = { "query.wait" = 0 }\n'
    )
    report = run(schemathesis, "run", f"{cluster.url}/openapi.json", *options, cwd=tmp_path)
    operations = sum(map(len, cluster.http.get("/openapi.json").json()["paths"].values()))
    assert f"Tested: {operations}" in report
