"""What Octave's `save` writes by default: for each variable, lines of `# key: value`, then its numbers."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.files.contents import MOST_NUMBERS, Hints, Limits, Signals, blaming
from core.files.text.counting import check_cells
from core.files.variables import Variables

_KEY = re.compile(r"^# ([\w ,]+)(?:: (.*))?\n", re.MULTILINE)
_NUMERIC = re.compile(r"(?!permutation|null).*(matrix|scalar|bool|range)")
_WITHOUT_BRACKETS = str.maketrans("(,)", "   ")


class _Block(NamedTuple):
    kind: str
    keys: dict[str, str]
    body: str

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.keys:
            return tuple(map(int, self.body.partition("\n")[0].split()))
        if self.kind.endswith("range"):
            first, last, step = map(float, self.body.split()[:3])
            return 1, max(math.floor((last - first) / step + 1e-9) + 1, 0)
        return int(self.keys.get("rows", 1)), int(self.keys.get("columns", 1))

    @property
    def members(self) -> int:
        """How many of the blocks that follow lie within it."""
        if self.kind == "cell":
            return math.prod(self.shape)
        return 0 if "string" in self.kind else int(self.keys.get("length", 0))

    def read(self) -> NDArray[Any]:
        text = self.body.translate(_WITHOUT_BRACKETS).replace("NA", "nan")
        numbers, shape = np.array(text.split()[int(self.keys.get("ndims", 0)) :], float), self.shape
        if self.kind.endswith("range"):
            return np.asarray(numbers[0] + numbers[2] * np.arange(shape[1]))
        if self.kind.startswith("sparse"):
            table = numbers.reshape(-1, 3 + ("complex" in self.kind))
            places, numbers = tuple(table[:, :2].T.astype(int) - 1), table[:, 2:].ravel()
        elif "diagonal" in self.kind:
            places = (np.arange(min(shape)),) * 2
        else:
            places = ()
        values = numbers.view(complex) if "complex" in self.kind else numbers
        if not places:
            return values.reshape(shape, order="F" if "ndims" in self.keys else "C")
        (dense := np.zeros(shape, values.dtype))[places] = values
        return dense


def read_signals(path: Path, hints: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    with open_variables(path, most_numbers) as variables:
        return variables.signals(most_numbers, hints.wanted)


def read_matrix(path: Path, hints: Hints, limits: Limits) -> NDArray[Any]:
    with open_variables(path, limits.allowance + limits.entries) as variables:
        return variables.matrix(hints, limits)


@contextmanager
def open_variables(path: Path, most_numbers: int) -> Iterator[Variables]:
    check_cells(path, most_numbers, most_numbers)
    with blaming("Octave"):
        texts = iter(re.split(r"^# name: ", path.read_text("latin-1"), flags=re.MULTILINE)[1:])
        blocks = {name: block for text in texts for name, block in _with_members(text, texts)}
        shapes = {name: block.shape for name, block in blocks.items() if _NUMERIC.fullmatch(block.kind)}
        others = {name: f"an Octave {each.kind[:40]}" for name, each in blocks.items() if name not in shapes}
        yield Variables(shapes, lambda name: blocks[name].read(), others)


def _with_members(
    text: str, following: Iterator[str], name: str | None = None
) -> Iterator[tuple[str, _Block]]:
    own, _, rest = text.partition("\n")
    keys = dict(_KEY.findall(rest))
    block, name = _Block(keys["type"].removeprefix("global "), keys, _KEY.sub("", rest)), name or own
    is_container = block.kind in ("cell", "struct", "scalar struct")
    if not is_container:
        yield name, block
    for index in range(block.members):
        member = next(following)
        inner = f"{name}({index + 1})" if block.kind == "cell" else f"{name}.{member.split(maxsplit=1)[0]}"
        found = list(_with_members(member, following, inner))
        yield from found if is_container else ()
