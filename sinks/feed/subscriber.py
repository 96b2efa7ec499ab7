"""Reads the feeds of one or more processors, and fills what it misses from their journals."""

import logging
import math
import threading
import time
import weakref
from collections.abc import Iterator, Sequence
from typing import Self

from sinks.feed.connection import Secure as Secure
from sinks.feed.conversation import Standing
from sinks.feed.follower import Follower
from sinks.feed.ordering import AlertOrder
from sinks.feed.pieces import EvidenceMode
from sinks.feed.timing import Freshness
from sinks.messages import TOPICS, Message
from stream.errors import SwathwatchError

# A slow link is given longer.
SILENCE_BEFORE_REDIAL_S = 5.0
_POLL_S = 0.25

_log = logging.getLogger("swathwatch.subscriber")


class Subscriber:
    """Yields (topic, message). Each state of each alert comes once and in order, across lost links and restarts.

    Alerts begin at `from_seq`; None skips those already published. If `run` is given, `from_seq` holds only for that
    run, and any other is read from its beginning. With `evidence` "never", statuses are compact too. Use it from one
    thread.
    """

    def __init__(
        self,
        endpoints: str | Sequence[str],
        *,
        topics: Sequence[str] = ("alert",),
        from_seq: int | None = 0,
        run: str | None = None,
        secure: Secure | None = None,
        evidence: EvidenceMode = "always",
    ) -> None:
        if unknown := set(topics) - set(TOPICS):
            raise SwathwatchError(f"there is no topic {min(unknown)!r}: choose from {', '.join(TOPICS)}")
        self._news = threading.Condition()
        self._followers: list[Follower] = []
        self._warned_of: dict[Follower, float] = {}
        self._stop = weakref.finalize(self, _stop_all, self._followers)
        try:
            for endpoint in [endpoints] if isinstance(endpoints, str) else endpoints:
                standing = Standing(endpoint, frozenset(topics), evidence, AlertOrder(from_seq, run))
                self._followers.append(Follower(standing, secure, SILENCE_BEFORE_REDIAL_S, self._news))
        except SwathwatchError:
            self.close()
            raise

    def receive(self, timeout_s: float | None = None) -> tuple[str, Message] | None:
        """The next message, or None if there is none in time."""
        with self._news:
            for _ in self._turns(timeout_s):
                if follower := next((each for each in self._followers if each.inbox), None):
                    self._followers.remove(follower)  # To the back, so that a busy feed cannot starve the others.
                    self._followers.append(follower)
                    return follower.inbox.popleft()
        return None

    def fetch(self, id: int, *, run: str | None = None, timeout_s: float | None = None) -> Message | None:
        """The last state of an alert with its evidence, or None if it has not come in time.

        With several feeds, `run` says whose alert it is. Messages that come meanwhile are kept for `receive`.
        """
        if not 0 <= id < 2**63:
            raise SwathwatchError(f"an alert's id cannot be {id}")
        with self._news:
            follower = self._follower_of(run)
            follower.wanted_ids, follower.fetched = [int(id)], {}
            try:
                for _ in self._turns(timeout_s):
                    if alert := follower.fetched.pop(id, None):
                        if "seq" not in alert or run not in (None, alert["run"]):
                            of_run = f" of run {run}" if run else ""
                            raise SwathwatchError(f"{follower.standing.endpoint} has no alert {id}{of_run}")
                        return alert
                    if follower.is_paced is False:
                        raise SwathwatchError(
                            f"the processor at {follower.standing.endpoint} is of a release that cannot send an alert "
                            "by its id: upgrade it, or subscribe to whole alerts"
                        )
            finally:
                follower.wanted_ids = ()
        return None

    def freshness(self) -> Freshness:
        """How old the news is, for the feed that is furthest behind."""
        with self._news:
            found = [follower.freshness() for follower in self._followers]
        return max(found, key=lambda each: each.behind_s, default=Freshness())

    def __iter__(self) -> Iterator[tuple[str, Message]]:
        while found := self.receive():
            yield found

    def close(self) -> None:
        self._stop()
        for follower in self._followers:
            follower.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _follower_of(self, run: str | None) -> Follower:
        found = [each for each in self._followers if len(self._followers) == 1 or each.standing.order.run == run]
        if not found or (run is None and len(self._followers) > 1):
            raise SwathwatchError("with several feeds, give the `run` of an alert that one of them has sent")
        return found[0]

    def _turns(self, timeout_s: float | None) -> Iterator[None]:
        """Yields at once, and again whenever there may be news. The caller holds the lock."""
        deadline_s = math.inf if timeout_s is None else time.monotonic() + timeout_s
        while True:
            if not self._stop.alive:
                raise SwathwatchError("this subscriber is closed")
            yield
            now_s = time.monotonic()
            for follower in self._followers:
                if follower.failure:
                    raise follower.failure
                heard_s = follower.heard_s
                if now_s - heard_s > SILENCE_BEFORE_REDIAL_S and self._warned_of.get(follower) != heard_s:
                    self._warned_of[follower] = heard_s
                    endpoint = follower.standing.endpoint
                    _log.warning("nothing heard from %s; still trying (check the endpoint, and any keys)", endpoint)
            if now_s >= deadline_s:
                return
            self._news.wait(min(deadline_s - now_s, _POLL_S))


class BrowsingSubscriber(Subscriber):
    """Reads one feed whose alerts come first and whose evidence follows, in an order that the reader keeps choosing."""

    def __init__(self, endpoint: str, secure: Secure | None) -> None:
        super().__init__(endpoint, topics=TOPICS, secure=secure, evidence="later")

    def take_fetched(self) -> list[Message]:
        with self._news:
            follower = self._followers[0]
            fetched, follower.fetched = follower.fetched, {}
            follower.wanted_ids = [each for each in follower.wanted_ids if each not in fetched]
        return list(fetched.values())

    def want(self, ids: Sequence[int]) -> None:
        """The alerts whose evidence should come next, the most urgent first."""
        with self._news:
            self._followers[0].wanted_ids = ids


def _stop_all(followers: list[Follower]) -> None:
    for follower in followers:
        follower.stop()
