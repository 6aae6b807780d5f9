"""`python -m onebit`."""

import os
import sys

# `-m` puts the current folder first on the path, where someone's own app.py or core/ may lie.
if not sys.flags.safe_path and not __file__.startswith(os.path.join(sys.path[0], "onebit", "")):  # noqa: PTH118
    del sys.path[0]

from onebit.commands.cli import main

main()
