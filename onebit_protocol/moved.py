"""Keeps the modules of earlier releases importable after they have moved."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType


def _moved(old: str, new: str, names: str) -> dict[str, str]:
    return {f"{old}.{name}": f"{new}.{name}" for name in names.split()}


_HOMES = {
    "app.formats": "core.files.formats",
    "app.formats.binary": "core.files.formats.npy core.files.formats.mat",
    "app.formats.matrix": "core.files.matrix",
    "app.formats.cells": "core.files.text.cells core.files.text.lines",
    **_moved("app.formats", "core.files.text", "layout table"),
    "app.recording.layout": "worker.store.devices.earlier_layout",
    "app.recording.outline": "app.recording.extremes",
    **_moved("app.schemas", "core.requests", "explain fields settings"),
    "core.decoders.bayes.channel": "core.bit_rules.sign",
    "core.decoders.bayes.sparse_prior": "core.priors.sparse",
    "core.decoders.bayes.spectrum_prior": "core.priors.spectrum",
    "core.files.text.turns": "core.files.text.interleaving",
    **_moved("core", "core.judging", "advice basis_search mismatch reliability scale"),
    "core.profiles.from_bits": "core.learning",
    "core.sensing": "core.linear_maps",
    **_moved("core.sensing", "core.linear_maps", "dense gaussian hadamard operator philox system table"),
    "core.sensing.uploaded": "core.linear_maps.uploaded",
    "onebit.answers": "onebit_protocol.answers onebit.library.batches",
    **_moved("onebit", "onebit.commands", "cli"),
    **_moved("onebit", "onebit.library", "batches client cores encoder errors transport wire"),
    "onebit.files": "core.files",
    "onebit.files.wav": "core.files.formats.wav",
    "onebit.files.columns": "core.files.columns core.files.clocks",
    **_moved("onebit.files", "core.files", "framing reading writing"),
    **_moved("worker", "core", "decoding systems"),
    **_moved("worker.store", "worker.store.archive", "archiving"),
    **_moved("worker.store", "worker.store.connection", "audit bulk clock outages replicas sentinels"),
    **_moved("worker.store", "worker.store.devices", "timeline uplinks"),
    **_moved("worker.store", "worker.store.queue", "endings feed leases matrices owned records statistics"),
}


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        homes = list(map(import_module, _HOMES[module.__name__].split()))
        if len(homes) == 1 and not hasattr(homes[0], "__path__"):
            sys.modules[module.__name__] = homes[0]
            return
        for home in homes:
            vars(module).update({name: value for name, value in vars(home).items() if name[:2] != "__"})
        vars(module)["__getattr__"] = moved_from(module.__name__)


def moved_from(package: str) -> Callable[[str], ModuleType]:
    """A package's `__getattr__`, for programs that reach a moved module without importing it."""

    def find(name: str) -> ModuleType:
        if f"{package}.{name}" not in _HOMES:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return find


# First, since an upgrade in place can leave an old package's folder behind, with only its caches in it.
sys.meta_path.insert(0, _Finder())
