"""A radio packet, from its bytes to its place in a stored frame."""

import base64

from app.learning import advance
from app.schemas.explain import validate
from app.schemas.requests import FrameDetails
from app.service import Service
from core.bits import packed_size
from core.errors import InvalidInputError
from onebit_protocol.packets import HEADER_BYTES, Packet
from worker.jobs import Kind
from worker.store.devices import Device
from worker.store.records import Submission
from worker.store.timeline import channel_of, place_of_packet

_LONGEST = 1 << 14


async def accept_packet(service: Service, device: Device, content: bytes, heard: float | None = None) -> str:
    """Returns its frame's job id, once it is on disk."""
    settings = (await advance(service, device)).settings
    packet, size = _checked(content, settings.m), packed_size(settings.m)
    margins = bytes(packet.start), bytes(size - packet.start - len(packet.signs))
    fields = {name: getattr(packet, name) for name in ("sequence", "offset", "norm", "channel", "folds")}
    if not packet.norm and (settings.options.dither or settings.options.thresholds_id):
        del fields["norm"]
    mask = base64.b64encode((b"\xff" * len(packet.signs)).join(margins)).decode() if any(margins) else None
    upload = validate(FrameDetails, fields | {"mask": mask}).upload(packet.signs.join(margins), settings)
    where = {"sequence": packet.sequence, "start": packet.start, "length": len(packet.signs), "size": size}
    submission = Submission(
        Kind.JOB,
        device.caller,
        settings,
        [upload],
        place=place_of_packet(device, channel_of(device, packet.channel), heard),
        packet=where | {"wait_ms": round(1000 * device.packet_wait_seconds)},
    )
    stored = await service.records.submit(submission, None)
    return stored if isinstance(stored, str) else stored.work.id


def _checked(content: bytes, m: int) -> Packet:
    if not HEADER_BYTES < len(content) <= _LONGEST:
        raise InvalidInputError(
            f"packet is too {'long' if len(content) > _LONGEST else 'short'}: it holds {len(content)} bytes, "
            f"but must hold a header of {HEADER_BYTES} and then some signs, up to {_LONGEST} in all",
            field="packet",
        )
    packet = Packet.from_bytes(content)
    if (stop := packet.start + len(packet.signs)) > packed_size(m):
        raise InvalidInputError(
            f"packet points past the frame: it ends at byte {stop}, but m = {m} fills {packed_size(m)}",
            field="packet",
        )
    return packet
