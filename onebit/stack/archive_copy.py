"""A backup's copy of the archive's files. One that is at fault is noted, and the rest are still saved."""

from dataclasses import dataclass, field

import pyarrow

from worker.archive.location import Location
from worker.archive.reading import is_sound

_MOST_SILENCES = 3
"""Each costs a time-out, so after this many a store counts as away."""


@dataclass
class ArchiveCopy:
    target: Location
    saved: int = 0
    faults: dict[str, str] = field(default_factory=dict)
    """What is wrong with each file, by its name."""
    _unread: int = 0
    _silences: int = 0

    def add(self, source: Location, name: str, size: int) -> None:
        if (content := self._read(source, name)) is None:
            return
        self.target.write(name, content)
        self.saved += 1
        if len(content) != size or not is_sound(content):
            self.faults[name] = "is damaged, and was copied as it is"

    @property
    def falls_short(self) -> bool:
        """Whether the service may have files that this lacks. If all of several are missing, it has."""
        return bool(self._unread) or (not self.saved and len(self.faults) > 1)

    def _read(self, source: Location, name: str) -> bytes | None:
        try:
            if self._silences == _MOST_SILENCES:
                raise OSError("the store is not answering")
            with source.open(name) as file:
                return bytes(file.read())
        except FileNotFoundError:
            self.faults[name] = "is missing"
        except (OSError, pyarrow.ArrowException) as error:
            self.faults[name] = f"could not be read: {error}"
            self._unread += 1
            self._silences += "NETWORK_CONNECTION" in str(error)
        return None
