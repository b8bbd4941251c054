"""The audit trail: what a sender declares in a message's headers, and where the message was read.

Any producer can write these headers, so they are untrusted bytes until `trail_of` has read them.
"""

import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from msgspec import Struct

from adapter.clearing.model.outputs import Envelope, Header
from adapter.messages.fields import UNPRINTABLE

SENDER = "clearing-adapter-sender"
REASON = "clearing-adapter-reason"
SOURCE = "clearing-adapter-source"
ROW = "clearing-adapter-row"
NAMES = frozenset({SENDER, REASON, SOURCE, ROW})

LONGEST = {SENDER: 128, REASON: 256, SOURCE: 1024, ROW: 64}
"""Characters kept of each."""
_LONGEST_NAME = 255


class Trail(Struct, frozen=True, gc=False, array_like=True, omit_defaults=True):
    """What is not known is empty, or None. Stored as an array: keep the fields' order."""

    topic: str = ""
    partition: int | None = None
    offset: int | None = None
    """These three are the worker's own knowledge. The rest is as declared."""
    sender: str = ""
    reason: str = ""
    source: str = ""
    """A file's path, a firm's own topic, or the command that made the event."""
    row: str = ""
    """A file's row or line; or `PARTITION:OFFSET` in a firm's own topic."""

    @property
    def source_name(self) -> str:
        """A file's name without its folder. With no declared source, the topic."""
        return name_of(self.source) if self.source else self.topic

    @property
    def place(self) -> str:
        """In short: `trades.csv:12`, `end-of-day` or `clearing.events:0:57`."""
        if self.source:
            return f"{self.source_name}:{self.row}" if self.row else self.source_name
        return f"{self.topic}:{self.partition}:{self.offset}" if self.topic else ""


class Declaration(Struct, frozen=True):
    """What a sender says of its events."""

    sender: str = ""
    reason: str = ""
    source: str = ""

    def headers(self, row: str = "") -> list[tuple[str, bytes]]:
        said = (SENDER, self.sender), (REASON, self.reason), (SOURCE, self.source), (ROW, row)
        return [(name, text.encode(errors="backslashreplace")) for name, text in said if text]

    def in_envelope(self) -> tuple[Header, ...]:
        """For events that are booked with no broker."""
        return tuple(Header(*header) for header in self.headers())


def trail_of(envelope: Envelope, *, from_broker: bool = True) -> Trail:
    """With no broker, an envelope's topic and offset are a file and its row."""
    if from_broker and not envelope.headers:
        return Trail(envelope.topic, envelope.partition, envelope.offset)
    # Of two headers of one name, the last counts, as in Kafka's own clients.
    said = {h.name: h.value for h in envelope.headers}.get
    sender, reason, source = _declared(said(SENDER), said(REASON), said(SOURCE))
    if from_broker:
        place = envelope.topic, envelope.partition, envelope.offset
        return Trail(*place, sender, reason, source, _text(said(ROW), ROW))
    source = source or _text(envelope.topic.encode(errors="backslashreplace"), SOURCE)
    return Trail("", None, None, sender, reason, source, str(envelope.offset or ""))


def without_trail(headers: Iterable[Header]) -> tuple[Header, ...]:
    return tuple(header for header in headers if header.name not in NAMES)


@lru_cache(maxsize=256)
def name_of(source: str) -> str:
    return source.rpartition("/")[2][:_LONGEST_NAME] or source[:_LONGEST_NAME]


@lru_cache(maxsize=16)  # Every row of a file says the same.
def _declared(sender: bytes | None, reason: bytes | None, source: bytes | None) -> tuple[str, ...]:
    return _text(sender, SENDER), _text(reason, REASON), _text(source, SOURCE)


def _text(value: bytes | None, name: str) -> str:
    """Cut short, with control codes and bytes that are not UTF-8 spelt out."""
    if not value:
        return ""
    longest = LONGEST[name]
    text = value[: 4 * longest + 4].decode(errors="backslashreplace")
    if not text.isprintable():
        text = "".join(
            ascii(c)[1:-1] if unicodedata.category(c) in UNPRINTABLE else c for c in text
        )
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
