"""A radio packet, from its bytes to its place in a stored frame."""

import base64

from app.learning import advance
from app.recording.arrivals import accept_frame, arrival_of
from app.service import Service
from core.bits import packed_size
from core.errors import InvalidInputError
from core.requests.explain import validate
from core.requests.frames import FrameDetails
from onebit_protocol.packets import Packet, header_bytes_of
from worker.jobs import Kind
from worker.placement.runs import Piece
from worker.store.connection import clock
from worker.store.devices import Device
from worker.store.devices.timeline import if_plausible
from worker.store.queue.records import Submission

_LONGEST = 1 << 14


async def accept_packet(service: Service, device: Device, content: bytes, heard: float | None = None) -> str:
    """Returns its frame's job id, once it is on disk. `heard` is by the network server's clock."""
    settings = (await advance(service, device)).settings
    packet, size = _checked(content, settings.m), packed_size(settings.m)
    margins = bytes(packet.start), bytes(size - packet.start - len(packet.signs))
    fields = {name: getattr(packet, name) for name in ("sequence", "offset", "norm", "channel", "folds")}
    if not packet.norm and (settings.options.dither or settings.options.thresholds_id):
        del fields["norm"]
    mask = base64.b64encode((b"\xff" * len(packet.signs)).join(margins)).decode() if any(margins) else None
    upload = validate(FrameDetails, fields | {"mask": mask}).upload(packet.signs.join(margins), settings)
    piece, wait = Piece(packet.start, len(packet.signs), size), device.packet_wait_seconds
    arrival = arrival_of(device, settings, upload, if_plausible(heard, clock.now()) or clock.now())
    where = piece._asdict() | {"wait_ms": round(1000 * wait)}
    submission = Submission(Kind.JOB, device.caller, settings, [upload], packet=where)
    stored = await accept_frame(service, device, arrival._replace(piece=piece, wait=wait), submission, None)
    return stored if isinstance(stored, str) else stored.work.id


def _checked(content: bytes, m: int) -> Packet:
    if not (header := header_bytes_of(content)) < len(content) <= _LONGEST:
        raise InvalidInputError(
            f"packet is too {'long' if len(content) > _LONGEST else 'short'}: it holds {len(content)} bytes, "
            f"but must hold a header of {header} and then some signs, up to {_LONGEST} in all",
            field="packet",
        )
    packet = Packet.from_bytes(content)
    if (stop := packet.start + len(packet.signs)) > packed_size(m):
        raise InvalidInputError(
            f"packet points past the frame: it ends at byte {stop}, but m = {m} fills {packed_size(m)}",
            field="packet",
        )
    return packet
