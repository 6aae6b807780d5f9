"""The stack's supervised server by itself, on a port: `python -m tests.support.store FOLDER PORT`."""

import os
import sys
import time
from pathlib import Path

from onebit.commands.terminal import say
from onebit.stack.valkey import Valkey

if __name__ == "__main__":
    folder, port = Path(sys.argv[1]), sys.argv[2]
    server = Valkey(folder, folder / "socket", 1 << 32, dict(os.environ), say)
    server.command += ["--bind", "127.0.0.1", "--port", port]
    server.start()
    while True:
        server.restart_if_due()
        time.sleep(0.1)
