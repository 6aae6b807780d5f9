"""Other people's decoders, run in an environment of their own because they need NumPy 1."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from core.arrays import Entries, Floats

_HERE = Path(__file__).parent
_ENVIRONMENT = Path(os.environ.get("PEERS_VENV", _HERE.parents[1] / ".venv-peers"))


def solve_with_peers(matrices: Entries, signs: Entries, k: int) -> dict[str, tuple[Floats, Floats]]:
    """Each peer's estimates, and the milliseconds that each took."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(problems := Path(folder, "problems.npz"), matrices=matrices, signs=signs, k=k)
        subprocess.run(
            [_python(), _HERE / "solve.py", problems, answers := Path(folder, "answers.npz")], check=True
        )
        with np.load(answers) as found:
            return {name: (rows[:, 1:], rows[:, 0]) for name, rows in found.items()}


def _python() -> Path:
    python, installed = _ENVIRONMENT / "bin/python", _ENVIRONMENT / "installed"
    if not installed.exists():
        subprocess.run([os.environ.get("PEERS_PYTHON", "python3.11"), "-m", "venv", _ENVIRONMENT], check=True)
        install = [python, "-m", "pip", "install", "--quiet", "-r"]
        subprocess.run([*install, _HERE / "requirements.txt"], check=True)
        subprocess.run([*install, _HERE / "requirements-jax.txt", "--no-deps"], check=True)
        installed.touch()
    return python
