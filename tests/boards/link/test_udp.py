"""Version 3: the real driver against the Verilated board, LiteEth's core included."""

import struct
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from support import array_program, frames, marked, program, scene
from unhum_boards import driver
from unhum_boards.driver import LinkError
from unhum_boards.fpga.ethernet_top import EthernetTop
from unhum_boards.link.protocol import Status
from unhum_boards.link.udp import client, protocol
from unhum_boards.link.udp.client import UdpLink
from unhum_boards.link.udp.protocol import REPLY, REQUEST, WINDOW, Address, Command
from unhum_host.studies.bench import link as bench
from unhum_rtl.anf_rls.folded import Folded
from unhum_rtl.array.core import ArrayCore
from unhum_sim.runners import ethernet

ARRAY = array_program(parallel=True)
X = frames(ARRAY.design, 20)
WANTED = ARRAY.model().run(X).sample


def top(p=ARRAY, kind=ArrayCore):
    return EthernetTop(kind(p), "ecpix5", hurry=True)


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    """These are in the board's time, which is dear."""
    for name, seconds in {"_FIRST_WAIT": 1e-3, "_GREETING": 0.05, "_PATIENCE": 0.1}.items():
        monkeypatch.setattr(client, name, seconds)


def link_on(cable, *wires, **more):
    return UdpLink(ethernet.Socket(cable, *wires, **more), "the board", lambda: cable.now)


@contextmanager
def linked(design=None, *wires):
    with ethernet.cable(design or top(), exact=False) as cable:
        yield link_on(cable, *wires), cable


class Unruly:
    """A wire that loses, damages, repeats and delays datagrams, some of them for long."""

    def __init__(self, seed):
        self.chance, self.held = np.random.default_rng(seed), []
        self.noise = ethernet.Noise(0.07, 0.07, seed)

    def __call__(self, datagram):
        copies = self.noise(datagram) * self.chance.choice([1, 2, 3], p=[0.8, 0.15, 0.05])
        self.held += [[self.chance.choice([0, 2, 40], p=[0.7, 0.2, 0.1]), d] for d in copies]
        due = [d for wait, d in self.held if not wait]
        self.held = [[wait - 1, d] for wait, d in self.held if wait]
        return due


@pytest.mark.parametrize("seed", marked(pytest.mark.long, [1, 2, 3], 2, 3))
@pytest.mark.hardware
def test_no_sample_is_lost_or_run_twice_on_an_unruly_network(seed):
    x = X.copy()
    x[-5] = 2**23 - 1
    part = np.digitize(np.arange(len(x)), [1, 3, 6, 9000, 10_001, 11_002, len(x) - 9])
    wanted = ARRAY.model().run(x, bypass=part == 4, hold=part == 5)
    with linked(None, Unruly(seed), Unruly(seed + 10)) as (link, cable):
        assert link.identity == top().identity
        link.process(x[-50:])
        link.reset()
        got = [link.process(x[part == i], bypass=i == 4, hold=i == 5) for i in range(7)]
        assert (link.last.locked, link.last.saturated, cable.saturated) == (True, False, False)
        assert link.last.hertz == pytest.approx(50.3, abs=0.05)
        got.append(link.process(x[part == 7]))
        assert (link.status().saturated, cable.saturated, cable.locked) == (True, True, True)
    assert_array_equal(np.concatenate(got), wanted.sample)
    assert link.retries > 10


@pytest.mark.hardware
def test_folded_and_samples_of_two_bytes():
    p, x = program(), scene(1250, seconds=2).counts().noisy
    with linked(top(p, Folded)) as (link, _):
        got = [link.process(part) for part in np.split(x, [1, 4, 731])]
    assert_array_equal(np.concatenate(got), p.model().run(x).sample)


def request(session, sequence, samples=(), command=0, version=3, count=None):
    head = REQUEST.pack(
        version, command, len(samples) if count is None else count, session, sequence
    )
    return protocol.sealed(head, b"".join(struct.pack("<i", v)[:3] for v in samples))


def answers(cable, *datagrams, port=50_000):
    for datagram in datagrams:
        cable.send(datagram, port)
    found = []
    while got := cable.receive(2e-3):
        assert (protocol.is_sound(got[0]), got[1]) == (True, port)
        _, status, count, _, sequence, _ = REPLY.unpack_from(got[0])
        results = driver.decode(got[0][REPLY.size :][: 3 * count], 3).tolist()
        found.append((sequence, Status(status) if status & Status.IDENTITY else results))
    return found


@pytest.mark.hardware
def test_no_repeated_damaged_or_stray_datagram_advances_the_filter():
    first, second, wanted = X[:30], X[30:60], WANTED.tolist()
    with ethernet.cable(top(), exact=False) as cable:
        refused = Status.IDENTITY | Status.REFUSED
        assert answers(cable, request(0, 0, first)) == [(WINDOW, refused)]
        for _ in range(2):
            assert answers(cable, request(7, 0, command=Command.OPEN)) == [
                (WINDOW, Status.IDENTITY)
            ]
        n = WINDOW
        assert answers(cable, request(7, n, first)) == [(n, wanted[:30])]
        good = request(7, n + 1, X[100:130])
        unheard = {
            "a flipped bit": good[:20] + bytes([good[20] ^ 1]) + good[21:],
            "cut short": good[:-4],
            "a byte more": good + b"\0\0\0\0",
            "empty": b"",
            "a wrong count": request(7, n + 1, second, count=20),
            "too long": request(7, n + 1, X[:485]),
            "far too long": request(7, n + 1, X[:1500]),
            "another version": request(7, n + 1, second, version=2),
            "too early": request(7, n + 1 + WINDOW, second),
            "too old": request(7, 0, second),
        }
        for name, datagram in unheard.items():
            assert answers(cable, datagram) == [], name
        assert answers(cable, request(8, n + 1, second), port=9) == [(n + 1 + WINDOW, refused)]
        assert answers(cable, request(7, n, second)) == [(n, wanted[:30])]
        assert answers(cable, request(7, n + 2, X[60:70])) == []
        got = answers(cable, request(7, n + 1, second))
        assert got == [(n + 1, wanted[30:60]), (n + 2, wanted[60:70])]


@pytest.mark.hardware
def test_one_host_at_a_time(monkeypatch):
    monkeypatch.setattr(client, "_GREETING", 0.004)
    with linked() as (first, cable):
        assert_array_equal(first.process(X[:999]), WANTED[:999])
        with pytest.raises(LinkError, match="another program is using the board"):
            link_on(cable, port=2)
        assert_array_equal(first.process(X[999:2000]), WANTED[999:2000])
        first.release()
        second = link_on(cable, port=2)
        assert_array_equal(second.process(X[2000:3000]), WANTED[2000:3000])

        cable.receive(0.011)  # it has died without a word
        third = link_on(cable, port=3)
        with pytest.raises(LinkError, match="restarted, or another program"):
            second.process(X[:10])
        assert_array_equal(third.process(X[3000:4000]), WANTED[3000:4000])


@pytest.mark.hardware
def test_a_cut_cable_and_a_board_that_restarted_are_errors(monkeypatch):
    monkeypatch.setattr(client, "_PATIENCE", 0.005)
    monkeypatch.setattr(client, "_GREETING", 0.004)
    with linked() as (link, cable), ethernet.cable(top(), exact=False) as restarted:
        link._line._wires = (lambda datagram: [],) * 2
        with pytest.raises(LinkError, match="no sound reply"):
            link.process(X[:10])
        with pytest.raises(LinkError, match="broke off; connect"):
            link.process(X[:10])
        with pytest.raises(LinkError, match="nothing answers"):
            link_on(cable, lambda datagram: [])

        cable.receive(0.011)
        link = link_on(cable)
        link._line._line = restarted
        with pytest.raises(LinkError, match="has restarted"):
            link.process(X[:10])


@pytest.mark.parametrize(
    ("seconds", "locks"),
    [
        pytest.param(0.04, False, marks=pytest.mark.hardware),
        pytest.param(1.6, True, marks=pytest.mark.long),
    ],
)
def test_the_wire_carries_1024_channels_at_30_khz(seconds, locks, monkeypatch):
    """By the board's own clocks, with a host that takes 0.1 ms to answer. Channels repeat."""
    monkeypatch.setattr(client, "_FIRST_WAIT", 0.02)
    channels, harmonics = 1024, 3
    p = array_program(30_000, channels, harmonics, bits=16, parallel=True)
    some = frames(array_program(30_000, 8, harmonics, bits=16).design, seconds, 60).reshape(-1, 8)
    x, design = np.tile(some, channels // 8).ravel(), top(p)
    with ethernet.cable(design, delay=1e-4) as cable:
        link = link_on(cable)
        link.reset()
        got = [link.process(x[:channels])]  # which waits for the memories to be cleared
        began = cable.now
        got.append(link.process(x[channels:]))
        rate = (len(x) - channels) / (cable.now - began)
    print(f"{rate:,.0f} samples a second")
    assert_array_equal(np.concatenate(got), p.model().run(x).sample)
    assert (link.retries, link.last.locked) == (0, locks)
    assert 1024 * 30_000 < rate < design.link_samples_per_second


def test_datagrams_and_addresses_are_as_documented():
    assert request(7, 0, command=Command.OPEN).hex(" ", -4) == "03080000 07000000 00000000 c3fc4dbc"
    assert Address.of("udp://10.60.50.2:6050") == protocol.USUAL
    assert f"{protocol.USUAL.mac:012x}" == "02750a3c3202"


@pytest.mark.parametrize(
    "text",
    [
        "udp://127.0.0.1",
        "udp://:9",
        "udp://127.0.0.1:99999",
        "tcp://127.0.0.1:9",
        "udp://127.0.0.1:9/a",
    ],
)
def test_a_bad_address_is_refused(text):
    with pytest.raises(ValueError, match="udp://HOST:PORT"):
        Address.of(text)


@pytest.mark.parametrize("host", ["255.255.255.255", "10.0.0.255", "224.0.0.1", "0.0.0.0"])
def test_an_address_of_many_machines_is_refused(host):
    """No socket is opened here."""
    with pytest.raises(ValueError, match="not the address of one machine"):
        Address(host, 9).number  # noqa: B018


def test_the_benchmark_runs_the_driver_on_a_real_socket():
    facts = bench.measure(seconds=0.01)
    assert facts["link"]["over_a_bare_socket"] > 0
    assert "times real time" in bench.lines(facts)[1]
