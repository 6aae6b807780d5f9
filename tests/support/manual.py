"""Follows a page of the manual as its reader would, and compares what is printed with what the page shows.

A `console` block has commands after "$ ", each followed by its output. A `python` block gives its output in
a comment after each `print`. A `c` block is saved under the name in its first line. In any output, "…" stands
for whatever is there, and a number may be a little off, as it is from one processor to the next.
"""

import math
import re
import subprocess
import sys
from pathlib import Path

from tests.support.cluster import ROOT, Process, clean_environment, eventually, free_port

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_DECIMAL = r"(-?\d+\.\d+)"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def is_as_shown(shown, printed):
    words, numbers = (parts := re.split(_DECIMAL, " ".join(shown.split())))[::2], parts[1::2]
    pattern = _DECIMAL.join(".*?".join(re.escape(each.strip()) for each in text.split("…")) for text in words)
    found = re.fullmatch(pattern.replace(_DECIMAL, f" ?{_DECIMAL} ?"), " ".join(printed.split()))
    pairs = found and zip(numbers, found.groups(), strict=True)
    return bool(found) and all(math.isclose(float(a), float(b), rel_tol=0.01) for a, b in pairs)


class Reader:
    """Works in a folder that stands for the checkout. Only the port is not as written."""

    def __init__(self, folder):
        self.folder, self.port, self.server = folder, free_port(), None
        self.environment = clean_environment(url=f"http://127.0.0.1:{self.port}")
        self.environment["PATH"] = f"{Path(sys.executable).parent}:{self.environment['PATH']}"
        for name in ("firmware", "examples"):
            (folder / name).symlink_to(ROOT / name)
        for source in (each for page in PAGES for each in blocks(page, "c")):
            (folder / re.match(r"/\* (\w+\.c)", source)[1]).write_text(source)

    def follow(self, page):
        """Returns how many outputs it has compared."""
        if any("make serve" in each for each in blocks(page, "sh")):
            self._serve("onebit serve")  # which is what that runs, once it has installed the package
        steps = [
            step
            for language, text in re.findall(r"```(console|python)\n(.*?)```", page.read_text(), re.DOTALL)
            for step in (self._commands(text) if language == "console" else [self._program(text)])
        ]
        wrong = [
            f"{what}\nshows: {shown}\ngives: {got}"
            for what, shown, got in steps
            if not is_as_shown(shown, got)
        ]
        assert not wrong, "\n\n".join(wrong)
        return len(steps)

    def stop(self):
        if self.server:
            self.server.terminate()
            self.server = None

    def _commands(self, text):
        for command, shown in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
            act = self._serve if command.startswith("onebit serve") else self._run
            printed = act(command.replace(":8000", f":{self.port}"))
            yield command, shown, printed.replace(f":{self.port}", ":8000")

    def _program(self, source):
        (self.folder / "example.py").write_text(source)
        shown = re.findall(r"^ *print\(.*  # (.*)", source, re.MULTILINE)
        return source, "\n".join(shown), self._run("MPLBACKEND=agg python example.py 2>warnings.txt")

    def _run(self, command):
        """Its variables are kept for the next command, as in one shell."""
        script = f"set -ae -o pipefail\n{command}\nenv -0 > .variables"
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "timeout": 600}
        done = subprocess.run(["bash", "-c", script], cwd=self.folder, env=self.environment, **streams)
        assert done.returncode == 0, f"{command}\n{done.stdout}"
        variables = (self.folder / ".variables").read_text().split("\0")
        self.environment = dict(each.split("=", 1) for each in variables if each)
        return done.stdout

    def _serve(self, command):
        """As in a second terminal, where Ctrl-C has stopped any earlier one."""
        self.stop()
        (log := self.folder / "serve.log").write_text("")
        script = f"exec {command} --port {self.port}"
        self.server = Process(["bash", "-c", script], self.environment, log, self.folder)
        return eventually(lambda: "ready at" in (text := log.read_text()) and text)
