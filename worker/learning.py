"""A profile's work, from what is stored with it to its outcome."""

import base64
from dataclasses import replace
from functools import partial

import numpy as np
import orjson

from core import learning
from core.decoders import Steps, as_part
from core.decoding import Decoder
from core.frames import FrameHeader, JobSettings, Upload
from core.profiles.fitting import fit
from core.systems import Systems
from worker.outcomes import Outcome


def learn(source: Upload, settings: JobSettings, owner: str, systems: Systems) -> Steps[Outcome]:
    """The source's label says what it holds: frames' `bits`, `examples` as float64, or a profile's `file`."""
    if source.frame.label == "file":
        return Outcome(b"{}", source.bits)
    if source.frame.label == "examples":
        mixture = yield from fit(np.frombuffer(source.bits, "<f8"))
        return Outcome(b"{}", mixture.to_bytes())
    stored, lessons = orjson.loads(source.bits), []
    uploads = [Upload(FrameHeader.load(fields.encode()), base64.b64decode(bits)) for fields, bits in stored]
    if count := settings.count_samples(len(uploads)):
        search = Decoder(systems, owner, settings).settle(uploads[:: 1 + len(uploads) // (count + 1)])
        settings = replace(settings, basis=(yield from as_part(search, 0, 0)) or "dct")
    for upload in uploads:
        own = settings.for_frame(upload.frame)
        lessons.append(
            learning.Lesson(
                partial(systems.get, owner, own),
                upload.packed(own).unpack(),
                own.options.folds,
                upload.frame.norm,
            )
        )
    learned = yield from learning.learn(lessons, systems.profile(settings))
    summary = {
        "frames": learned.frames,
        "estimated_gain_db": round(learned.gain_db, 2),
        "is_better": learned.is_better,
    }
    return Outcome(orjson.dumps(summary), learned.mixture.to_bytes())
