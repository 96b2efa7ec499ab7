"""The demo: a processor, a sensor and a subscriber, as in the air but on loopback."""

import json
import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import takewhile
from pathlib import Path
from typing import Any

from sensors.link.playback import QUEUE_LINES, play
from sensors.link.sender import Outlet
from sensors.link.settings import Timing
from sensors.recording import Recording
from sensors.simulator.demo_flight import demo_paths
from sinks.feed.subscriber import Subscriber
from sinks.ledger import percentiles
from sinks.messages import Message
from stream.errors import SwathwatchError
from swathwatch.live.launching import Launched, as_flags
from swathwatch.shell import terminal

PATIENCE_S = 30.0
MATCH_PIXELS = 2


def start_processor(out: Path, timing: Timing) -> Launched:
    """It serves its feed until it is closed."""

    def show(event: dict[str, Any]) -> None:
        if event["event"] == "compiling":
            print("Compiling the kernels for this computer. Later starts skip this.", flush=True)

    return Launched(
        ["--reference", demo_paths().reference, "--out", out, "--no-report", *as_flags(timing)], on_event=show
    )


def fly(processor: Launched, line_rate: float) -> None:
    paths = demo_paths()
    alerts: dict[int, Message] = {}
    stop = threading.Event()
    with (
        Recording(paths.test, locations=paths.locations, name="demo") as recording,
        Subscriber(processor.alerts, topics=("alert", "end", "status")) as feed,
        ThreadPoolExecutor(1) as sensor,
    ):
        flight = recording.flight
        print(f"A simulated flight: {len(recording)} lines of {flight.samples} samples and {flight.bands} bands")
        print(f"Lines go to {processor.lines}, and alerts come from {processor.alerts}\n\n{terminal.ALERT_HEADING}")
        _receive(feed, processor)
        outlet = Outlet(processor.lines, PATIENCE_S, QUEUE_LINES, immediate=True)
        sent = sensor.submit(play, outlet, flight, takewhile(lambda _: not stop.is_set(), recording.lines()), line_rate)
        try:
            while (found := _receive(feed, processor))[0] != "end":
                topic, message = found
                if topic == "alert":
                    if message["id"] not in alerts:
                        print(terminal.alert_row(message), flush=True)
                    alerts[message["id"]] = message
                elif sent.done():
                    sent.result()  # Raises if the sensor has failed.
        finally:
            stop.set()
        tally, end = sent.result(), found[1]
    objects = json.loads(paths.truth.read_bytes())["objects"]
    hits, false_alerts = judge(alerts.values(), objects)
    print(f"\n{terminal.searched_lines(end)[0]}")
    print(f"Objects found  {hits} of {len(objects)}\nFalse alerts   {false_alerts}")
    print(f"Line rate      {(tally.lines - 1) / tally.seconds:.0f} lines/s; {terminal.line_counts(end)}")
    print(f"Latency        {terminal.latencies(percentiles([alert['latency_ms'] for alert in alerts.values()]))}")


def judge(alerts: Iterable[Message], objects: list[dict[str, Any]]) -> tuple[int, int]:
    """How many objects have an alert whose peak is within MATCH_PIXELS of them, and how many alerts have none."""
    found: set[int] = set()
    false_alerts = 0
    for alert in alerts:
        near = {
            index
            for index, item in enumerate(objects)
            if max(abs(alert[axis] - item[axis]) for axis in ("line", "sample")) <= item["size"] // 2 + MATCH_PIXELS
        }
        found |= near
        false_alerts += not near
    return len(found), false_alerts


def _receive(feed: Subscriber, processor: Launched) -> tuple[str, Message]:
    for _ in range(round(PATIENCE_S)):
        if found := feed.receive(1.0):
            return found
        processor.check()
    raise SwathwatchError(f"the demo's processor said nothing for {PATIENCE_S:g} s")
