"""What the parts of the server share: the datagrams' first word, the slots, and LiteEth's port."""

from amaranth import Module, Signal, Value
from amaranth.lib import crc, data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from unhum_boards.link.udp.protocol import CAPACITY, REPLY, REQUEST, WINDOW, WORD

REQUEST_WORDS, REPLY_WORDS = REQUEST.size // WORD, REPLY.size // WORD
SLOT_BITS = exact_log2(WINDOW)
INDEX_BITS = ceil_log2(REPLY_WORDS + CAPACITY // WORD + 1)  # of a word in its slot

HEAD = data.StructLayout({"version": 8, "flags": 8, "count": 16})
PEER = data.StructLayout({"ip_address": 32, "port": 16})

# A datagram's words. `peer` and `length`, in bytes, stand still throughout.
DATAGRAMS = wiring.Signature(
    {"valid": Out(1), "ready": In(1), "data": Out(32), "last": Out(1)}
    | {"peer": Out(PEER), "length": Out(16)}
)
# To a RAM with a slot for each request in the window. A word is read in a clock.
WRITING = wiring.Signature(
    {"address": Out(SLOT_BITS + INDEX_BITS), "data": Out(32), "enable": Out(1)}
)
READING = wiring.Signature({"address": Out(SLOT_BITS + INDEX_BITS), "data": In(32)})


def has(flags: Value, flag: int) -> Value:
    return flags[flag.bit_length() - 1]


def words(count: Value, width: int) -> Value:
    """How many words hold `count` samples of `width` bytes."""
    size = count[: CAPACITY.bit_length()]
    size_in_bytes = sum(size for _ in range(width))  # a product would take a multiplier
    return (size_in_bytes + WORD - 1) >> exact_log2(WORD)


def checksum(m: Module, word: Value, takes: Value, first: Value) -> crc.Processor:
    """The CRC-32 of the words up to the last clock's."""
    m.submodules.checksum = unit = crc.catalog.CRC32_ISO_HDLC(data_width=32).create()
    m.d.comb += [unit.data.eq(word), unit.valid.eq(takes), unit.start.eq(takes & first)]
    return unit


def counter(name: str) -> Signal:
    return Signal(INDEX_BITS, name=name)
