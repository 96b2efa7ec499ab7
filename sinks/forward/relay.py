"""Hands each alert of a feed to every destination."""

import logging
import threading
import time
from collections.abc import Sequence

from sinks.exports.fields import significance_of, verdict_of
from sinks.feed.subscriber import Subscriber
from sinks.forward.courier import Courier
from sinks.forward.destination import Destination, Options
from sinks.messages import FEED_VERSION, Message
from stream.errors import SwathwatchError

TOPICS = ("alert", "status", "end")
SILENT_AFTER_S = 5.0
_SILENT = {"v": FEED_VERSION, "state": "silent"}
_TURN_S = 0.1
_STOP_PATIENCE_S = 2.0

_log = logging.getLogger("swathwatch.forward")


class Relay:
    """`feed` must have TOPICS. `run` goes on until `stop` is set or, with `once`, a flight has been delivered.

    With `once` it raises unless that is how it ended.
    """

    def __init__(self, feed: Subscriber, min_significance: float = 0.0, once: bool = False) -> None:
        self.stop = threading.Event()
        self._feed = feed
        self._min_significance = min_significance
        self._once = once
        self._began_s = time.monotonic()
        self._heard = _SILENT
        self._silent: bool | None = None

    def run(self, destinations: Sequence[Destination], options: Options) -> None:
        couriers: list[Courier] = []
        try:
            couriers.extend(Courier(destination, options, self._status) for destination in destinations)
            while not self.stop.is_set() and sum(courier.has_ended() for courier in couriers) < len(couriers):
                if found := self._feed.receive(_TURN_S):
                    self._hand_over(*found, couriers)
                elif self._is_overdue() and not self._silent:
                    _log.warning("the processor is silent; still listening")
                    self._silent = True
        finally:
            for courier in couriers:
                courier.stop(_STOP_PATIENCE_S)
                if courier.outbox:
                    _log.warning("%s: %d alerts were not delivered", courier.url, len(courier.outbox))
        if self._once:
            _check_delivered(couriers)

    def _hand_over(self, topic: str, message: Message, couriers: list[Courier]) -> None:
        if topic == "status":
            self._heard = message
            if self._silent is not False and not self._is_overdue():
                _log.info("the processor is heard")
                self._silent = False
        for courier in couriers:
            if topic == "alert" and self._is_wanted(message):
                courier.offer(message)
            elif topic == "end" and self._once and message["reason"] == "end":
                courier.finish()

    def _is_wanted(self, alert: Message) -> bool:
        """What the crew dismissed on an earlier visit does not come back on their maps."""
        return significance_of(alert) >= self._min_significance and verdict_of(alert) != "dismissed"

    def _is_overdue(self) -> bool:
        """By the age of the processor's last word: over a slow link, what has just come may be old."""
        age_s = min(self._feed.freshness().age_s, time.monotonic() - self._began_s)
        return age_s > SILENT_AFTER_S and self._heard["state"] != "stopped"

    def _status(self) -> Message:
        return _SILENT if self._is_overdue() else self._heard


def _check_delivered(couriers: Sequence[Courier]) -> None:
    if unfinished := [courier.url for courier in couriers if not courier.delivered]:
        raise SwathwatchError(f"the whole flight is not known to have reached {' or '.join(unfinished)}")
    for courier in couriers:
        if courier.left_out and not courier.accepted:
            raise SwathwatchError(f"nothing was sent to {courier.url}, because no alert has a position")
