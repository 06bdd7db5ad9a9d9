"""OSC datagrams, by python-osc, with the checks on incoming ones that it leaves out."""

import functools
import re
from typing import NamedTuple

from pythonosc.osc_message import OscMessage, ParseError
from pythonosc.osc_message_builder import OscMessageBuilder

from beatd.outputs.osc.template import Value

_BUNDLE_MARK = b"#bundle\0"
_BUNDLE_HEAD_BYTES = 16
_MAX_BUNDLE_DEPTH = 4
_HEAD = re.compile(rb"/[^\0]*\0{1,4}(?:,(?P<tags>[ihfdsbrmtTFN\[\]]*)\0|\Z)")
_LEAST_BYTES = dict.fromkeys("ifsbrm", 4) | dict.fromkeys("hdt", 8)


class MalformedError(ValueError):
    """A datagram is not OSC."""


class Received(NamedTuple):
    address: str
    tags: str
    values: list[object]


@functools.lru_cache(maxsize=512, typed=True)
def encode(address: str, value: Value | None) -> bytes:
    """One message with one value, or none. The value's Python type sets the OSC type."""
    builder = OscMessageBuilder(address)
    if value is not None:
        builder.add_arg(value)
    return builder.build().dgram


def decode(datagram: bytes, depth: int = 0) -> list[Received]:
    """The messages in a datagram. Bundles are opened, and their time tags ignored."""
    if len(datagram) % 4:
        raise MalformedError("its length is not a multiple of 4")
    if not datagram.startswith(_BUNDLE_MARK):
        return [_decode_message(datagram)]
    if depth >= _MAX_BUNDLE_DEPTH or len(datagram) < _BUNDLE_HEAD_BYTES:
        raise MalformedError("a bundle is cut short or nested too deeply")
    messages = []
    rest = datagram[_BUNDLE_HEAD_BYTES:]
    while rest:
        end = 4 + int.from_bytes(rest[:4])
        if end > len(rest):
            raise MalformedError("a bundle is cut short")
        messages += decode(rest[4:end], depth + 1)
        rest = rest[end:]
    return messages


def _decode_message(datagram: bytes) -> Received:
    # python-osc would log each unknown type, and read a missing float as 0.0.
    if not (head := _HEAD.match(datagram)):
        raise MalformedError("it has no address, or a type that is not known")
    tags = (head["tags"] or b"").decode()
    if len(datagram) < head.end() + sum(_LEAST_BYTES.get(tag, 0) for tag in tags):
        raise MalformedError("its values are cut short")
    try:
        message = OscMessage(datagram)
    except (ParseError, ValueError, OverflowError):
        raise MalformedError("its values cannot be read") from None
    return Received(message.address, tags, message.params)
