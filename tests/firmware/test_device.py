import subprocess

import numpy as np
import pywt.data

from core.theory import snr_db
from tests.support.cluster import PATIENCE_SECONDS, ROOT
from tests.support.frames import ended
from tests.support.tools import STRICT_C, require_c_compiler, run


def test_the_example_device_delivers_every_frame_once_through_an_outage(start, tmp_path):
    sources = ROOT / "firmware/examples/linux_device/device.c", ROOT / "firmware/src/onebit.c"
    run(
        require_c_compiler(),
        *STRICT_C,
        "-fsanitize=address,undefined",
        "-I",
        sources[1].parent,
        *sources,
        "-o",
        tmp_path / "device",
    )
    cluster = start(api_keys="key")
    http, ecg = cluster.client("key"), pywt.data.ecg() + 2000
    settings = {"n": 1024, "m": 2048, "seed": 42, "generator": "hadamard", "basis": "sym8"}
    device = http.post("/v1/devices", json={"name": "linux", "settings": settings}).json()
    np.tile(ecg, 2).astype(np.int16).tofile(tmp_path / "samples")

    def boot(token):
        command = [tmp_path / "device", "127.0.0.1", str(http.base_url.port), device["id"]]
        with (tmp_path / "samples").open() as samples:
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            return subprocess.Popen(command, stdin=samples, env={"ONEBIT_TOKEN": token}, text=True, **pipes)

    locations = []
    for part, complaint in ((cluster.redis, "busy"), (cluster.api, "No answer")):
        part.kill()
        running = boot(device["token"])
        assert complaint in running.stderr.readline()
        part.start()
        locations += running.communicate(timeout=PATIENCE_SECONDS)[0].split()
        assert running.returncode == 0

    # The counter restarted at the second boot, and those frames are new jobs all the same.
    assert len(set(locations)) == len(http.get("/v1/jobs").json()["items"]) == 4
    for location in locations:
        signal = np.array(ended(http, location.rpartition("/")[2])["result"]["signal"])
        assert snr_db(ecg - ecg.mean(), signal - ecg.mean()) > 20
    assert "token is wrong" in boot("obd_wrong").communicate(timeout=PATIENCE_SECONDS)[1]
