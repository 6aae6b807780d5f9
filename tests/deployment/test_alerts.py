import re

from tests.support.cluster import ROOT
from tests.support.tools import require, run


def test_each_rule_fires_when_it_should_and_not_before():
    assert "SUCCESS" in run(
        require("promtool", "prometheus"), "test", "rules", ROOT / "tests/deployment/alerts.yml"
    )


def test_the_rules_name_only_metrics_that_are_reported(http):
    named = set(re.findall(r"onebit_\w+", (ROOT / "deploy/alerts.yml").read_text()))
    assert len(named) > 8
    assert named <= set(re.findall(r"^onebit_\w+", http.get("/metrics").text, re.MULTILINE))
