import os
import shutil
import sys

import numpy as np
import pytest

from core.elementary import exp, log
from tests.support.cluster import ROOT
from tests.support.tools import run

_CALL = "from core.decoders.biht.losses import pull; print(pull(1, -2.0))"
_NAMES = """
from core.bit_rules import folds, sign
from core.decoders.biht import losses
print(*(each.py_func.__qualname__ for each in (sign.weigh_bit, folds._reply, losses.pull)))
"""


@pytest.mark.parametrize(("pattern", "content"), [("*.nbi", b""), ("*.nbc", b""), ("*.nbi", bytes(99))])
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, pattern, content):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run(sys.executable, "-c", _CALL, env=environment)
    (damaged,) = tmp_path.rglob(pattern)
    damaged.write_bytes(content)
    assert run(sys.executable, "-c", _CALL, env=environment) == "2.0\n"
    assert damaged.read_bytes() != content


def test_with_nowhere_to_write_it_compiles_at_every_start():
    """Root may write anywhere, so Numba is left one place to look, which is not a folder."""
    nowhere = {
        "NUMBA_CACHE_DIR": f"{os.devnull}/x",
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }
    assert run(sys.executable, "-c", _CALL, env=os.environ | nowhere) == "2.0\n"


def test_an_edit_recompiles_only_the_kernels_that_may_call_it(tmp_path):
    shutil.copytree(ROOT / "core", tmp_path / "core", ignore=shutil.ignore_patterns("__pycache__"))

    def cache_names():
        return run(sys.executable, "-c", _NAMES, cwd=tmp_path).split()

    before = cache_names()
    with (tmp_path / "core/elementary.py").open("a") as file:
        file.write("# an edit\n")
    assert [old != new for old, new in zip(before, cache_names(), strict=True)] == [True, True, False]


def test_the_elementary_functions_agree_with_libm():
    powers = np.linspace(-79, 79, 3001, dtype=np.float32)
    assert [exp(x) for x in powers] == pytest.approx(np.exp(powers), rel=2e-5)
    assert [log(x) for x in np.exp(powers)] == pytest.approx(powers, abs=1e-5)
