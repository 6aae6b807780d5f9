"""A real object store, and a device whose frames are soon due for the archive."""

import httpx
import numpy as np
import pyarrow.dataset
import pyarrow.fs

from onebit import Client, measure_all
from tests.support.cluster import Process, clean_environment, eventually, free_port
from tests.support.signals import ecg
from tests.support.tools import require_tool

CREDENTIALS = {
    "AWS_ACCESS_KEY_ID": "tester",
    "AWS_SECRET_ACCESS_KEY": "tester-secret",
    "AWS_EC2_METADATA_DISABLED": "true",
}
START = 1_750_000_000
SIGNALS = np.array([np.roll(ecg(), 13 * shift)[:256] + 100 * shift for shift in range(60)])
FRAMES = measure_all(SIGNALS, 1024, 7, generator="hadamard")
SETTINGS = {"n": 256, "m": 1024, "seed": 7, "generator": "hadamard", "basis": "dct", "ttl_seconds": 1}


class ObjectStore(Process):
    def __init__(self, folder):
        (folder / "bucket").mkdir(parents=True)
        self.address = f"127.0.0.1:{free_port()}"
        own = {
            "MINIO_ROOT_USER": "tester",
            "MINIO_ROOT_PASSWORD": "tester-secret",
            "MINIO_UPDATE": "off",
            "MINIO_BROWSER": "off",
        }
        command = [
            require_tool("minio"),
            "server",
            folder,
            "--address",
            self.address,
            "--certs-dir",
            folder.parent / "certs",
        ]
        super().__init__(command, clean_environment() | own, folder.parent / "minio.log")
        self.url = f"s3://bucket/some/prefix?endpoint_override={self.address}&scheme=http"

    def start(self):
        super().start()
        eventually(lambda: httpx.get(f"http://{self.address}/minio/health/cluster").is_success)


class PlainObjectStore(Process):
    """rclone's, which like many knows nothing of Amazon's later additions to S3."""

    def __init__(self, folder):
        (folder / "bucket").mkdir(parents=True)
        address = f"127.0.0.1:{free_port()}"
        options = "--addr", address, "--auth-key", "tester,tester-secret", "--config", ""
        command = [require_tool("rclone"), "serve", "s3", folder, *options]
        super().__init__(command, clean_environment(), folder.parent / "rclone.log")
        self.url = f"s3://bucket/some/prefix?endpoint_override={address}&scheme=http"
        eventually(lambda: httpx.get(f"http://{address}"))


def files_in(url):
    """As pandas would open them: by the folder alone."""
    files, root = pyarrow.fs.FileSystem.from_uri(f"{url}&region=us-east-1" if "://" in url else url)
    found = files.get_file_info(pyarrow.fs.FileSelector(root, allow_not_found=True, recursive=True))
    names = [each.path for each in found if each.is_file]
    return names, names and pyarrow.dataset.dataset(root, filesystem=files, partitioning="hive").to_table()


class Archiving(Client):
    def __init__(self, url, **fields):
        super().__init__(url)
        device = self.register_device("kept", **SETTINGS | {"sample_rate": 256, "archive_days": 7} | fields)
        self.id, self._sender = device.id, Client(url, device.token)

    def send(self, *indices, **fields):
        for index in indices:
            own = {"boot": "a", "sequence": index, "captured_at": START + index}
            self._sender.send_frame(self.id, FRAMES[index], **own | fields)

    def rows(self, **window):
        eventually(lambda: self.device(self.id).frames_pending == 0)
        return self.recording(self.id, **window).samples.reshape(-1, 256)

    def close(self):
        self._sender.close()
        super().close()
