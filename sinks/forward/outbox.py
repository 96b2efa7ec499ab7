"""The alerts that wait for one destination."""

import heapq
import threading

from sinks.exports.fields import significance_of
from sinks.messages import Message, without_evidence

MAX_WITH_EVIDENCE = 2000

Key = tuple[str, int]


def key_of(alert: Message) -> Key:
    return alert["run"], alert["id"]


class Outbox:
    """Holds only the newest state of each alert, and gives out the most significant first. Safe for two threads.

    Behind a long outage, further alerts lose their pictures and spectra, which are most of their size.
    """

    def __init__(self) -> None:
        self._alerts: dict[Key, Message] = {}
        self._ranking: list[tuple[float, Key]] = []
        self._filled = threading.Condition()

    def __len__(self) -> int:
        return len(self._alerts)

    def put(self, alert: Message) -> None:
        key = key_of(alert)
        with self._filled:
            waiting = self._alerts.get(key)
            if waiting and waiting["revision"] > alert["revision"]:
                return
            self._alerts[key] = alert if len(self._alerts) < MAX_WITH_EVIDENCE else without_evidence(alert)
            if not waiting or significance_of(waiting) != significance_of(alert):
                heapq.heappush(self._ranking, (-significance_of(alert), key))
            self._filled.notify()

    def take(self, timeout_s: float) -> Message | None:
        with self._filled:
            if not self._filled.wait_for(lambda: self._alerts, timeout_s):
                self._ranking.clear()
                return None
            while True:
                rank, key = heapq.heappop(self._ranking)
                if key in self._alerts and significance_of(self._alerts[key]) == -rank:
                    return self._alerts.pop(key)
