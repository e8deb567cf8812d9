"""A receiver's report, read whole before any of it is acted on."""

from typing import NamedTuple

from harqd.wire.frames import (
    DONE,
    LEAVING,
    Ack,
    FrameType,
    Identity,
    Need,
    Status,
    parse_datagram,
    unpack_needs,
)


class Report(NamedTuple):
    number: int
    who: Identity
    hello: bool
    status: Status | None
    ack: Ack | None
    needs: list[Need]

    @classmethod
    def parse(cls, datagram: bytes) -> "Report":
        _, number, listed = parse_datagram(datagram)
        frames = dict(listed)
        status, ack = frames.get(FrameType.STATUS), frames.get(FrameType.ACK)
        return cls(
            number,
            Identity.unpack(frames.get(FrameType.IDENTITY, b"")),
            FrameType.HELLO in frames,
            None if status is None else Status.unpack(status),
            None if ack is None else Ack.unpack(ack),
            unpack_needs(frames.get(FrameType.NEEDS, b"")),
        )

    @property
    def is_goodbye(self) -> bool:
        return bool(self.status and self.status.flags & (DONE | LEAVING))
