"""Packets from pcap and pcapng, read strictly forwards so that a pipe will do."""

import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

PCAP = {  # byte order, and seconds in a tick
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}
PCAPNG = b"\x0a\x0d\x0d\x0a"
PCAPNG_ORDER = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
INTERFACE_BLOCK, PACKET_BLOCK = 1, 6
TICK_OPTION, OFFSET_OPTION = 9, 14
LARGEST_BLOCK = 1 << 24  # bytes; a packet or block that claims more is damaged


class Packet(NamedTuple):
    stamp: float
    interface: int
    link_type: int
    data: bytes


class Interface(NamedTuple):
    link_type: int
    tick: float = 1e-6  # s
    offset: int = 0  # s


class Damaged(Exception):
    """The capture breaks off, or stops making sense."""


def read_packets(magic: bytes, stream: IO[bytes]) -> Iterator[Packet]:
    """`magic` is the first four bytes, already taken from `stream`."""
    try:
        yield from _pcapng(stream) if magic == PCAPNG else _pcap(stream, *PCAP[magic])
    except (struct.error, LookupError) as error:
        raise Damaged from error


def _take(stream: IO[bytes], count: int) -> bytes:
    if not 0 <= count <= LARGEST_BLOCK or len(data := stream.read(count)) < count:
        raise Damaged
    return data


def _pcap(stream: IO[bytes], order: str, tick: float) -> Iterator[Packet]:
    (link,) = struct.unpack(f"{order}16xI", _take(stream, 20))
    header = struct.Struct(f"{order}III4x")
    while head := stream.read(header.size):
        seconds, ticks, length = header.unpack(head)
        yield Packet(seconds + ticks * tick, 0, link & 0xFFFF, _take(stream, length))


def _pcapng(stream: IO[bytes]) -> Iterator[Packet]:
    order = "<"
    interfaces: list[Interface] = []
    kind = PCAPNG
    while kind:
        start = _take(stream, 8)
        if kind == PCAPNG:
            order, interfaces = PCAPNG_ORDER[start[4:]], []
        number, length = struct.unpack(f"{order}II", kind + start[:4])
        rest = start[4:] + _take(stream, length - 12)
        body = rest[:-4]
        if rest[-4:] != start[:4]:  # a block ends with its length again
            raise Damaged
        if number == INTERFACE_BLOCK:
            interfaces.append(_interface(body, order))
        elif number == PACKET_BLOCK:
            index, high, low, size = struct.unpack_from(f"{order}4I", body)
            link, tick, offset = interfaces[index]
            yield Packet(offset + (high << 32 | low) * tick, index, link, body[20 : 20 + size])
        kind = stream.read(4)


def _interface(body: bytes, order: str) -> Interface:
    interface = Interface(*struct.unpack_from(f"{order}H", body))
    at = 8
    while at + 4 <= len(body):
        code, size = struct.unpack_from(f"{order}HH", body, at)
        if code == TICK_OPTION:
            binary, power = divmod(body[at + 4], 128)
            interface = interface._replace(tick=(2.0 if binary else 10.0) ** -power)
        elif code == OFFSET_OPTION:
            interface = interface._replace(offset=struct.unpack_from(f"{order}q", body, at + 4)[0])
        at += 4 + size + -size % 4
    return interface
