"""The thread that serves one destination, so that a dead link holds up no other."""

import logging
import ssl
import threading
import time
from collections.abc import Callable

from sinks.forward.cot_link import CotLink
from sinks.forward.destination import Destination, Link, Options, Unconfirmed
from sinks.forward.outbox import Outbox
from sinks.messages import Message
from stream.errors import SwathwatchError

RETRY_S = (0.25, 5.0)
# A server that never closes its end would otherwise be sent the same events for ever.
MAX_UNCONFIRMED_ENDINGS = 2
_TURN_S = 0.1
_RECEIPT_TURN_S = 0.01
_NAME_MISMATCHES = (62, 64)  # OpenSSL's codes for a certificate with another name, or another address.
_PROVEN_AFTER_S = 1.0

_log = logging.getLogger("swathwatch.forward")


class Courier:
    """`status` gives the processor's newest status. It reconnects for as long as it runs.

    `delivered` is set once it has finished and the far end has everything.
    """

    def __init__(self, destination: Destination, options: Options, status: Callable[[], Message]) -> None:
        self.url = destination.url
        self.outbox = Outbox()
        self.accepted = self.left_out = 0
        self.delivered = False
        self._link = _link(destination, options)
        self._interval_s = 1 / options.alerts_per_s
        self._status = status
        self._trouble: str | None = ""
        self._retry_s = RETRY_S[0]
        self._sent = 0
        self._finishing, self._stopping = threading.Event(), threading.Event()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._run, name=f"courier to {self.url}", daemon=True)
        self._thread.start()

    def offer(self, alert: Message) -> None:
        if self._link.accepts(alert):
            self.accepted += 1
            self.outbox.put(alert)
            return
        if not self.left_out:
            _log.warning("%s: alerts without a position cannot be sent as Cursor-on-Target", self.url)
        self.left_out += 1

    def finish(self) -> None:
        """End as soon as everything has been delivered."""
        self._finishing.set()

    def has_ended(self) -> bool:
        if self._failure:
            raise self._failure
        return not self._thread.is_alive()

    def stop(self, timeout_s: float) -> None:
        self._stopping.set()
        self._thread.join(timeout_s)

    def _run(self) -> None:
        try:
            self._connect_until_done()
        except Exception as error:  # The main thread raises it: a forwarder must not die in silence.
            self._failure = error

    def _connect_until_done(self) -> None:
        unconfirmed_endings = 0
        while not self._stopping.is_set() and unconfirmed_endings < MAX_UNCONFIRMED_ENDINGS:
            self._sent = 0
            try:
                self._link.open()
                self._deliver()
            except OSError as error:
                self._report(_described(error))
                unconfirmed_endings += isinstance(error, Unconfirmed) and self._finishing.is_set()
                for alert in (again := self._link.close()):
                    self.outbox.put(alert)
                if len(again) < self._sent:  # Some got through, so the link is worth trying again at once.
                    self._retry_s = RETRY_S[0]
                if self._finishing.is_set() and self.accepted and not self.outbox:  # Nothing went with the connection.
                    self.delivered = True
                    return
                self._stopping.wait(self._retry_s)
                self._retry_s = min(2 * self._retry_s, RETRY_S[1])
            else:
                self._link.close()
                return

    def _deliver(self) -> None:
        opened_s = due_s = time.monotonic()
        while not self._stopping.is_set():
            finishing, is_idle = self._finishing.is_set(), not self.outbox
            settled, now_s = self._link.tend(self._status(), is_idle, finishing), time.monotonic()
            if finishing and settled and is_idle:
                self.delivered = True
                return
            if now_s - opened_s > _PROVEN_AFTER_S:
                self._report(None)
                self._retry_s = RETRY_S[0]
            if not self._link.has_room():
                self._stopping.wait(_RECEIPT_TURN_S)
            elif now_s < due_s:
                self._stopping.wait(min(due_s - now_s, _TURN_S))
            elif alert := self.outbox.take(_TURN_S):
                due_s = time.monotonic() + self._interval_s
                self._sent += 1
                self._link.send(alert)

    def _report(self, trouble: str | None) -> None:
        if trouble != self._trouble and trouble:
            _log.warning("%s: %s; alerts are kept, and it is tried again", self.url, trouble)
        elif trouble != self._trouble:
            _log.info("%s: sending", self.url)
        self._trouble = trouble


def _described(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError) and error.verify_code in _NAME_MISMATCHES:
        return f"{error.strerror} (give the name in the server's certificate as --server-name)"
    return error.strerror or str(error)


def _link(destination: Destination, options: Options) -> Link:
    if not destination.scheme.startswith("mqtt"):
        return CotLink(destination, options)
    try:
        from sinks.forward.mqtt_link import MqttLink
    except ModuleNotFoundError:
        raise SwathwatchError("MQTT needs the paho-mqtt package: install Swathwatch's `mqtt` extra") from None
    return MqttLink(destination, options)
