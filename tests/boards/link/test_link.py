"""The real driver against virtual boards, over wires that misbehave."""

import os
import threading
import tty
from dataclasses import replace

import numpy as np
import pytest
import serial
from numpy.testing import assert_array_equal

from support import array_program, frames, program, scene
from unhum import AnfRls
from unhum.anf_rls.fixed.model import AnfRlsModel
from unhum.track.fixed.model import ArrayModel
from unhum_boards import driver
from unhum_boards.adc import ADCS
from unhum_boards.adc.ads1299 import Ads1299, FirstAds1299
from unhum_boards.driver import LinkError
from unhum_boards.fpga.top import Top
from unhum_boards.link import protocol
from unhum_boards.link.protocol import Command, Identity, Status
from unhum_rtl.cores import CORES
from unhum_sim.runners import virtual

PAPER = program(amplitude_settling=1)
X = scene(1250, seconds=3).counts().noisy
BOARDS = {"folded": "icebreaker", "multiclock": "ulx3s", "array": "icebreaker"}


def top(core):
    return Top(CORES[core](array_program() if core == "array" else PAPER), BOARDS[core], hurry=True)


def board(core="folded", **wires):
    return virtual.running(top(core), **wires)


@pytest.mark.parametrize("core", BOARDS)
def test_samples_controls_and_status_cross_a_noisy_wire(core):
    if core == "array":
        x, model, rail = frames(array_program().design, 2.5), ArrayModel(array_program()), 2**23 - 1
    else:
        x, model, rail = X.astype(int), AnfRlsModel(PAPER), 32767
    x[-30] = rail
    x[-20:-14] = 0x7E7E, 0x7D7D, 0x7D7E, 0x5E7D, 0x7D5D, 0x7E  # the bytes of the framing
    part = np.digitize(np.arange(len(x)), [1500, 1800, 2100, len(x) - 60])
    wanted = model.run(x, bypass=part == 1, hold=part == 2)
    wires = {"to_board": virtual.Noise(3e-4, 3e-4, 1), "to_host": virtual.Noise(3e-4, 3e-4, 2)}
    with board(core, **wires) as running, driver.connected(running.port) as link:
        assert link.identity == top(core).identity
        link.process(x[-40:])
        link.reset()
        assert not link.last.saturated
        got = [link.process(x[part == i], bypass=i == 1, hold=i == 2) for i in range(4)]
        assert (link.last.locked, running.locked) == (True, True)
        assert (link.last.saturated, running.saturated) == (False, False)
        assert link.last.hertz == pytest.approx(wanted.hertz[-61], abs=0.05)
        got.append(link.process(x[part == 4]))
        assert (link.last.saturated, running.saturated) == (True, True)
    delay = link.identity.delay
    assert_array_equal(np.concatenate(got)[delay:], wanted.sample[: len(x) - delay])
    assert min(wire.faults for wire in wires.values()) > 0
    assert link.retries > 0


def ask(line, sent):
    line.write(sent)
    assert line.read_until(b"\x7e") == b"\x7e"
    body = protocol.unframe(line.read_until(b"\x7e")[:-1])
    return body[1], Status(body[2]), np.frombuffer(body[6:], "<i2").tolist()


def request(sequence, samples, version=2):
    return protocol.frame(bytes([version, sequence, 0]) + samples.astype("<i2").tobytes())


def test_no_repeated_damaged_or_stray_frame_advances_the_filter():
    wanted, first, second = AnfRlsModel(PAPER).run(X[:40]).sample.tolist(), X[:20], X[20:40]
    good = request(2, second)
    bad = {
        "a flipped bit": good[:9] + bytes([good[9] ^ 1]) + good[10:],
        "a lost byte": good[:9] + good[10:],
        "cut short": good[:5] + b"\x7e",
        "too early": request(3, second),
        "too old": request(0, second),
        "too long": request(2, X[:1500]),
        "another version": request(2, second, version=3),
    }
    with board() as running, serial.Serial(running.port, timeout=60) as line:
        for _ in range(3):
            assert ask(line, request(1, first)) == (1, 0, wanted[:20])
        for name, sent in bad.items():
            assert ask(line, sent) == (1, Status.REFUSED, []), name
        assert ask(line, request(1, second)) == (1, 0, wanted[:20])
        assert ask(line, good) == (2, 0, wanted[20:])


def test_replies_that_come_twice_or_never_and_a_sequence_that_wraps():
    chance, held = np.random.default_rng(0), bytearray()

    def unruly(data):
        held.extend(data)
        whole = held.count(0x7E) % 2 == 0
        sent = bytes(held) * chance.choice([0, 1, 2], p=[0.03, 0.77, 0.2]) * whole
        del held[: len(held) * whole]
        return sent

    with board(to_host=unruly) as running, driver.connected(running.port) as link:
        got = [link.process(part) for part in np.split(X[:900], 300)]
    assert_array_equal(np.concatenate(got), AnfRlsModel(PAPER).run(X[:900]).sample)


@pytest.mark.parametrize("error", [-0.02, 0.02])
def test_the_bridges_clock_may_be_off(error):
    with board() as running:
        running.baud = round(running.baud * (1 + error))
        with driver.connected(running.port) as link:
            assert_array_equal(link.process(X[:300]), AnfRlsModel(PAPER).run(X[:300]).sample)


def test_the_driver_finds_the_boards_rate():
    with board("multiclock") as running:

        class Bridge(serial.Serial):
            def write(self, data):
                running.baud = self.baudrate
                return super().write(data)

        with Bridge(running.port, timeout=0.02) as line:
            assert driver.Link(line).identity.core == "multiclock"


@pytest.mark.parametrize("refusal", [OSError(22, "no"), ValueError()])
@pytest.mark.hardware
def test_a_port_that_refuses_a_rate_is_tried_at_the_next(refusal, monkeypatch):
    monkeypatch.setattr(driver, "_GREETING", 1.5)

    class Bridge(serial.Serial):
        def _reconfigure_port(self, **options):
            if self.baudrate > 3_000_000:
                raise refusal
            running.baud = self.baudrate
            super()._reconfigure_port(**options)

    monkeypatch.setattr(serial, "Serial", Bridge)
    with board() as running, pytest.raises(LinkError, match="refuses 12000000 baud, build with"):
        with driver.connected(running.port):
            pass
    slower = Top(CORES["folded"](PAPER), "icebreaker", hurry=True, baud=3_000_000)
    with virtual.running(slower) as running:
        for baud in (None, 3_000_000):
            with driver.connected(running.port, baud) as link:
                assert link.identity == slower.identity


def test_frames_shrink_until_they_cross_a_wire_that_turns_bad():
    with board() as running, driver.connected(running.port) as link:
        got = [link.process(X[:2100])]  # by which they are as long as can be
        running.to_board = virtual.Noise(0.01, 0, 1)
        running.to_host = virtual.Noise(0.002, 0, 2)
        got.append(link.process(X[2100:]))
    assert_array_equal(np.concatenate(got), AnfRlsModel(PAPER).run(X).sample)


def test_an_unplugged_board_is_an_error():
    with pytest.raises(LinkError, match="has gone; is it still plugged in"):  # noqa: PT012
        manager = board()
        with driver.connected(manager.__enter__().port) as link:
            manager.__exit__(None, None, None)
            link.process(X)


def test_a_cut_wire_is_an_error(monkeypatch):
    with board() as running, driver.connected(running.port) as link:
        monkeypatch.setattr(driver, "_PATIENCE", 0.5)
        running.to_host = lambda data: b""
        with pytest.raises(LinkError, match="no sound reply"):
            link.process(X[:10])


@pytest.mark.parametrize("sequence", [1, 9, 254, 255])
def test_a_board_that_restarted_is_an_error(sequence):
    with board() as running, driver.connected(running.port) as link:
        link.last = link.last._replace(sequence=sequence)
        with pytest.raises(LinkError, match="has restarted"):
            link.process(X[:10])


def test_a_busy_port_is_an_error():
    with board() as running, driver.connected(running.port):
        with pytest.raises(LinkError, match="another program"), driver.connected(running.port):
            pass


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda heard: b"", "nothing answers"),
        (lambda heard: b"login: ", "not unhum's link"),
        (lambda heard: heard, "not unhum's link"),
        (lambda heard: protocol.frame(bytes([7, 0, 0, 0, 0, 0])), "speaks link version 7"),
        (lambda heard: protocol.frame(bytes([2, 0, 16, 0, 0, 0, 9])), "does not know"),
    ],
    ids=["silent", "chatty", "loopback", "newer", "unknown core"],
)
def test_a_wrong_bitstream_is_an_error(unhum_command, monkeypatch, answer, message):
    monkeypatch.setattr(driver, "_GREETING", 0.4)
    master, slave = os.openpty()
    tty.setraw(slave)

    def serve():
        while (heard := os.read(master, 4096))[-1:] != b"!":
            os.write(master, answer(heard))

    (thread := threading.Thread(target=serve, daemon=True)).start()
    code, _, err = unhum_command("board", "status", "--port", os.ttyname(slave))
    os.write(slave, b"!")
    thread.join()
    os.close(master)
    os.close(slave)
    assert (code, err.count("\n")) == (2, 1)
    assert message in err


def test_frames_are_as_documented():
    assert protocol.frame(bytes([2, 0, Command.IDENTIFY])).hex(" ") == "7e 02 00 08 4e 85 1e f2 7e"
    settings = AnfRls(band=(45, 55), amplitude_settling=0.5)
    identity = Identity("folded", 16, 3, 1, 2040, 7, 500.0, 50.0, settings)
    assert Identity.unpack(identity.pack()) == identity
    assert identity.pack() == bytes.fromhex(
        "00 10 03 00 0100 f807 07000000 0000000000407f40 0000000000004940"
        "0000000000004940 9a9999999999b93f 000000000000f03f 9a9999999999b93f 0000000000000040"
        "000000000000f03f 000000000000e03f 0000000000804640 0000000000804b40 00"
    )


def test_a_recorders_identity_is_read_with_its_setup_or_as_first_released():
    adc = Ads1299(8, common_reference=False, bias=True, off=frozenset({1, 8}))
    identity = Identity("array", 24, 3, 8, 8184, 7, 500.0, None, None, adc)
    first = bytes.fromhex("02 18 03 08 0800 f81f 07000000 0000000000407f40 0000000000000000")
    assert identity.pack() == first + bytes.fromhex("7e 00 01")
    assert Identity.unpack(identity.pack()) == identity
    assert Identity.unpack(first) == replace(identity, adc=FirstAds1299(8))
    assert Identity.unpack(first).pack() == first


def test_no_two_cores_or_adcs_share_a_number_on_the_link():
    numbers = [kind.number for kind in CORES.values()]
    codes = [0, *(code for chip in ADCS.values() for code in chip.codes)]
    assert (len(set(numbers)), len(set(codes))) == (len(numbers), len(codes))
