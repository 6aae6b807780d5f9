import os
import sys

import numpy as np
import pytest

from core.elementary import exp, log
from tests.support.tools import run

_CALL = "from core.decoders.biht.losses import pull; print(pull(1, -2.0))"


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


def test_the_elementary_functions_agree_with_libm():
    powers = np.linspace(-79, 79, 3001, dtype=np.float32)
    assert [exp(x) for x in powers] == pytest.approx(np.exp(powers), rel=2e-5)
    assert [log(x) for x in np.exp(powers)] == pytest.approx(powers, abs=1e-5)
