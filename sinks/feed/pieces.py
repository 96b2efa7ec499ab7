"""The paced stream of docs/protocol.md, as both of its ends see it: requests go up, and numbered pieces come down."""

import zlib
from typing import Annotated, Literal

import msgpack
from pydantic import BaseModel, Field

from sinks.messages import Message

STREAM_VERSION = 1
UP_TOPIC, DOWN_TOPIC = b"up/", b"down/"
TOKEN_CHARACTERS = 10
MAX_WANTED_IDS = 16
# How many half-sent messages the processor can go on with. A subscriber keeps more, so it has whichever is meant.
MAX_UNFINISHED = 16

# Whether alerts come with their evidence. With "later" they do only while the link has room to spare.
EvidenceMode = Literal["always", "later", "never"]
Count = Annotated[int, Field(ge=0, lt=2**63)]
Amount = Annotated[float, Field(ge=0, le=1e12)]


class Opening(BaseModel):
    """The first request on a connection: what the subscriber wants, and what it already has."""

    v: Literal[1]
    topics: frozenset[str]
    evidence: EvidenceMode = "always"
    run: str | None = None
    session: str | None = None
    from_seq: Count | None = None
    next_notice: Count = 0
    waited_s: Amount = 0.0
    bytes_per_s: Amount = 0.0
    unfinished: list[tuple[Count, Count]] = Field(default=[], max_length=MAX_UNFINISHED)


class Receipt(BaseModel):
    """Every later request. `n` pieces have come, `ms` is the subscriber's clock, and `ids` replaces those wanted."""

    n: Count
    ms: Count
    ids: list[Count] | None = Field(default=None, max_length=MAX_WANTED_IDS)


def request_topic(token: bytes, request: Opening | Receipt) -> bytes:
    """A SUB socket can send nothing but subscriptions, so a request travels as the name of a topic."""
    return UP_TOPIC + token + bytes(msgpack.packb(request.model_dump(mode="json", exclude_defaults=True)))


def parse_request(topic: bytes) -> tuple[bytes, Opening | Receipt]:
    """Raises ValueError for anything that is not a request of this version."""
    start = len(UP_TOPIC) + TOKEN_CHARACTERS
    fields = msgpack.unpackb(topic[start:])
    kind = Opening if isinstance(fields, dict) and "v" in fields else Receipt
    return topic[len(UP_TOPIC) : start], kind.model_validate(fields)


class Cutter:
    """Cuts long messages into parts. A message is known by its checksum, so it goes on wherever it was left."""

    def __init__(self, unfinished: list[tuple[int, int]]) -> None:
        self._offsets = dict(unfinished)

    def next_part(self, body: bytes, most_bytes: int) -> tuple[list[bytes | int], bool]:
        """The fields of a piece after its number and kind, and whether it completes the message."""
        checksum = zlib.crc32(body)
        start = self._offsets.pop(checksum, 0)
        stop = start + most_bytes
        if stop < len(body):
            self._offsets[checksum] = stop
            if len(self._offsets) > MAX_UNFINISHED:
                del self._offsets[next(iter(self._offsets))]
        elif start == 0:
            return [body], True
        return [body[start:stop], start, len(body), checksum], stop >= len(body)


class Joiner:
    """Puts the parts together again. It outlives a connection."""

    def __init__(self) -> None:
        self._parts: dict[int, bytes] = {}

    def unfinished(self) -> list[tuple[int, int]]:
        return [(checksum, len(body)) for checksum, body in self._parts.items()][-MAX_UNFINISHED:]

    def join(self, part: bytes, start: int = 0, size: int | None = None, checksum: int = 0) -> Message | None:
        """The message, once it is whole."""
        body = part
        if size is not None:
            earlier = self._parts.pop(checksum, b"")[:start]
            body = earlier + part
            if len(earlier) != start or (len(body) >= size and zlib.crc32(body) != checksum):
                raise ValueError("the parts of a message do not fit together")
            if len(body) < size:
                self._parts[checksum] = body
                if len(self._parts) > 2 * MAX_UNFINISHED:
                    del self._parts[next(iter(self._parts))]
                return None
        return dict(msgpack.unpackb(body))
