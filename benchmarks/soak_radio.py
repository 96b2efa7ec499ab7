"""The slow cases of `soak.py --radio`: the installed commands behind a simulated radio link, in real time.

A processor scores a simulated flight of 224 bands. The cases run side by side, each through a relay of its own.
"""

import contextlib
import json
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import msgpack
import numpy as np
import zmq

import swathwatch
from sensors import wire
from sensors.link.oversize import MAX_MESSAGE_BYTES
from sinks.messages import without_evidence
from swathwatch.live.launching import Launched

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.flying import UNHURRIED
from tests.radio import Radio
from tests.results import wait_until
from tests.sinks.forward.broker import Broker, alerts
from tests.sinks.forward.tak_server import TakServer

FLIGHT = "--lines 800 --samples 200 --bands 224 --objects 110"
ALERTS = 100
PATIENCE_S = 900
THIN = {"bits_per_s": 64_000, "cuts": (3, 12)}
THINNEST = {"bits_per_s": 9600, "round_trip_s": 2.4}


@contextlib.contextmanager
def command(*arguments):
    line = [Path(sys.executable).with_name("swathwatch"), *map(str, arguments)]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        deadline = threading.Timer(PATIENCE_S, process.kill)
        deadline.start()
        try:
            yield process
        finally:
            deadline.cancel()
            process.kill()


def packed_bytes(messages):
    return sum(len(msgpack.packb(each)) for each in messages)


class Aircraft:
    """A processor, and the flight that it can be sent."""

    def __init__(self, flight, out):
        self.flight, self.out = flight, out
        self.processor = Launched(["--reference", flight / "reference.hdr", "--out", out, *UNHURRIED])

    def fly(self):
        files = self.flight / "test.hdr", "--locations", self.flight / "test_loc.hdr"
        with command("send", *files, "--to", self.processor.lines) as sender:
            assert sender.wait() == 0
        wait_until(lambda: all(flight.ended for flight in swathwatch.RunFolder(self.out).flights()))

    def journal(self):
        return list(swathwatch.RunFolder(self.out).states())


def subscribing(aircraft, link, count=ALERTS, compact=False, most_times=None):
    with Radio(aircraft.processor.alerts, **link) as radio:
        began_s = time.monotonic()
        with command("subscribe", radio.url, "--count", count, *["--compact"] * compact) as subscriber:
            got = [json.loads(line) for line in subscriber.stdout]
    wanted = [without_evidence(alert) if compact else alert for alert in aircraft.journal()[:count]]
    times = radio.carried / packed_bytes(wanted)
    figures = f"{len(got)} of {count} in {time.monotonic() - began_s:.0f} s over {radio.connections} connections; "
    figures += f"{packed_bytes(wanted) / count:.0f} bytes each, and {times:.2f} times that on the link"
    return got == wanted and len(got) == count and times < (most_times or np.inf), figures


def a_new_alert(aircraft):
    """From when a subscriber beside the processor has the flight's first alert."""
    with (
        Radio(aircraft.processor.alerts, **THINNEST) as radio,
        command("subscribe", radio.url, "--compact", "--topic=alert", "--topic=status") as far,
        swathwatch.Subscriber(aircraft.processor.alerts) as near,
        ThreadPoolExecutor(2) as pool,
    ):
        for _ in range(5):
            far.stdout.readline()
        published_s = pool.submit(lambda: near.receive(PATIENCE_S) and time.monotonic())
        flown = pool.submit(aircraft.fly)
        first = next(each for each in map(json.loads, far.stdout) if each["topic"] == "alert")
        delay_s = time.monotonic() - published_s.result()
        flown.result()
    return first["seq"] == 0 and delay_s < 5, f"{delay_s:.1f} s"


def forwarding(aircraft, server, link, arrived, *flags, flying):
    """`forward --once`, which must have delivered every alert by the time that it exits."""
    with Radio(server, **link) as radio:
        with command("forward", aircraft.processor.alerts, "--to", radio.url, "--once", *flags) as forwarder:
            wait_until(lambda: radio.connections)
            flying.wait(PATIENCE_S)
            began_s, code = time.monotonic(), forwarder.wait()
        time.sleep(0.5 if server.startswith("mqtt") else 0)  # For the broker to pass them on to the listener.
        got, wanted = set(arrived()), {alert["id"] for alert in aircraft.journal()}
    figures = f"exit {code} with {len(got)} of {len(wanted)} objects in {time.monotonic() - began_s:.0f} s; "
    return code == 0 and got == wanted, figures + f"{radio.carried / len(wanted):.0f} bytes on the link for each"


def to_tak(aircraft, link, flying):
    with TakServer(8000, talks_every_s=0.5) as server:
        return forwarding(aircraft, server.url, link, lambda: server.ids, flying=flying)


def to_broker(aircraft, folder, link, flags, flying):
    folder.mkdir()
    broker = Broker(folder)
    broker.start()
    try:
        with broker.listener() as heard:
            return forwarding(aircraft, broker.url, link, lambda: alerts(heard), *flags, flying=flying)
    finally:
        broker.stop()


def lost_packets(outage_s=28):
    """How long lines stay away after the link is back."""
    with zmq.Context() as context, context.socket(zmq.PULL) as socket:
        socket.bind("tcp://127.0.0.1:*")
        with Radio(socket.last_endpoint.decode()) as radio, swathwatch.Sender(radio.url) as sender:

            def send_for(seconds, until_heard=False):
                began_s, heard = time.monotonic(), False
                while time.monotonic() < began_s + seconds and not (heard and until_heard):
                    sender.send(np.ones((200, 32), np.uint16))
                    time.sleep(0.02)
                    while socket.poll(0):
                        heard = bool(socket.recv_multipart())
                return time.monotonic() - began_s

            send_for(2)
            with radio.dropping_packets():
                send_for(outage_s)
            delay_s = send_for(60, until_heard=True)
    return delay_s < 3, f"lines came again after {delay_s:.1f} s"


def endless_message(aircraft):
    def peak_mib():
        status = Path(f"/proc/{aircraft.processor.process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) >> 10

    Path(f"/proc/{aircraft.processor.process.pid}/clear_refs").write_text("5")
    before = peak_mib()
    with Radio(aircraft.processor.lines, 1e9) as radio, zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.linger, socket.reconnect_ivl = 0, -1
        socket.connect(radio.url)
        socket.send_multipart([*wire.encode(wire.End("f", 0)), *[bytes(1 << 20)] * 384], copy=False)
        wait_until(lambda: any(event["event"] == "rejected" for event in list(aircraft.processor.events)))
    figures = f"closed after {radio.carried >> 20} MiB; the processor's peak memory rose by {peak_mib() - before} MiB"
    return radio.carried < 1.5 * MAX_MESSAGE_BYTES, figures


def soak_radio(folder, seed):
    """Returns whether every case held."""
    flight = folder / "flight"
    with command("simulate", "--out", flight, "--seed", seed, *FLIGHT.split()) as simulator:
        assert simulator.wait() == 0
    aircraft, another = Aircraft(flight, folder / "run"), Aircraft(flight, folder / "another")
    flying = threading.Barrier(5)
    early = {
        "TAK server that reads 8 kB/s and talks": partial(to_tak, aircraft, {}, flying),
        "TAK server, 64 kbit/s cut for 3 s in 12": partial(to_tak, aircraft, THIN, flying),
        "MQTT, 64 kbit/s cut for 3 s in 12": partial(to_broker, aircraft, folder / "a", THIN, [], flying),
        "MQTT compact, 9.6 kbit/s, 2.4 s round trip, cut for 3 s in 30": partial(
            to_broker, aircraft, folder / "b", THINNEST | {"cuts": (3, 30)}, ["--compact"], flying
        ),
    }
    feed = partial(subscribing, aircraft)
    late = {
        "whole, 64 kbit/s cut for 3 s in 12": partial(feed, THIN, most_times=1.5),
        "whole, 64 kbit/s cut for 3 s in 20": partial(feed, THIN | {"cuts": (3, 20)}, most_times=1.5),
        "whole, 64 kbit/s stalled for 8 s in 30": partial(
            feed, {"bits_per_s": 64_000, "stalls": (8, 30)}, most_times=1.5
        ),
        "whole, 9.6 kbit/s, 2.4 s round trip": partial(feed, THINNEST, 3),
        "whole, 9.6 kbit/s cut for 3 s in 12": partial(feed, THIN | {"bits_per_s": 9600}, 3),
        "compact, 9.6 kbit/s, 2.4 s round trip, cut for 3 s in 30": partial(
            feed, THINNEST | {"cuts": (3, 30)}, compact=True
        ),
        "a new compact alert, idle 9.6 kbit/s, 2.4 s round trip": partial(a_new_alert, another),
        "a sender whose link drops every packet for 28 s": lost_packets,
    }
    with aircraft.processor, another.processor, ThreadPoolExecutor(len(early) + len(late)) as pool:
        results = {name: pool.submit(case) for name, case in early.items()}
        flying.wait(PATIENCE_S)
        aircraft.fly()
        results |= {name: pool.submit(case) for name, case in late.items()}
        outcomes = {name: result.result() for name, result in results.items()}
        outcomes["one message of 384 frames of 1 MiB, at 1 Gbit/s"] = endless_message(another)
    for name, (held, figures) in outcomes.items():
        print("ok    " if held else "FAILED", f"{name}: {figures}")
    return all(held for held, _ in outcomes.values())
