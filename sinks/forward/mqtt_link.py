"""JSON over MQTT, at QoS 1."""

import contextlib
import hashlib
import json
import math
import socket
import time
import uuid
from collections import deque
from collections.abc import Callable
from urllib.parse import quote

from paho.mqtt.client import Client, MQTTMessageInfo, error_string
from paho.mqtt.enums import CallbackAPIVersion

from sinks.exports.fields import flat
from sinks.forward.destination import PATIENCE_S, Destination, Options
from sinks.messages import FEED_VERSION, Message
from sinks.pacing import Pacer

# It doubles whenever a connection falls silent, in case the link needs longer than this for one alert.
KEEPALIVE_S = (15, 240)
IN_FLIGHT = 16
STATUS_PERIOD_S = {False: 1.0, True: 30.0}
COMPACT_ALERT = (
    *("run", "id", "revision", "simulated", "kind", "significance", "lon", "lat", "error_m", "size_m"),
    *("time", "line", "sample", "pixels", "material", "object", "priority", "finding"),
)
COMPACT_STATUS = (
    *("v", "run", "state", "simulated", "line", "lock", "alerts", "lines_missing", "lines_shed", "problems"),
    *("source", "searched_share"),
)
_OFFLINE = {"v": FEED_VERSION, "state": "offline"}


def alert_topic(prefix: str, flight: str) -> str:
    """Percent-encoding keeps a flight's name to one level, with no wildcard in it."""
    return f"{prefix}/alert/{quote(flight, safe='', errors='replace')}"


def client_id(prefix: str, source: str) -> str:
    """The same after a reconnection or a restart, so that the broker drops the old connection and its will at once.

    It has the 23 letters and digits that every broker must accept.
    """
    identity = repr((socket.gethostname(), uuid.getnode(), prefix, source))
    return f"swathwatch{hashlib.sha256(identity.encode()).hexdigest()[:13]}"


class MqttLink:
    """An alert counts as sent once the broker has acknowledged it."""

    def __init__(self, destination: Destination, options: Options) -> None:
        self._destination = destination
        self._options = options
        self._status_topic = f"{destination.prefix}/status"
        self._client_id = client_id(destination.prefix, options.source)
        self._client: Client | None = None
        self._keepalive_s = KEEPALIVE_S[0]
        self._pacer = Pacer(IN_FLIGHT)
        self._in_flight: deque[tuple[MQTTMessageInfo, Message | None]] = deque()  # None stands for a status.
        self._status: tuple[float, object] = (-math.inf, None)
        self._status_bytes = 0
        self._refusal: str | None = None
        self._answered_s = 0.0

    def open(self) -> None:
        to = self._destination
        self._status, self._refusal = (-math.inf, None), None
        self._pacer = Pacer(IN_FLIGHT, self._pacer.bytes_per_s)
        self._client = client = Client(CallbackAPIVersion.VERSION2, self._client_id, reconnect_on_failure=False)
        client.connect_timeout = PATIENCE_S
        client.on_connect = lambda _client, _data, _flags, reason, _properties: self._note(reason.is_failure, reason)
        client.will_set(self._status_topic, _encoded(_OFFLINE), qos=1, retain=True)
        if to.user:
            client.username_pw_set(to.user, self._options.password)
        if to.encrypted:
            client.tls_set_context(self._options.tls)
        client.connect(to.host, to.port, self._keepalive_s)
        self._wait(client.is_connected, PATIENCE_S)

    def accepts(self, alert: Message) -> bool:
        return True

    def has_room(self) -> bool:
        return self._pacer.has_room

    def send(self, alert: Message) -> None:
        body = _compact(alert) if self._options.compact else alert
        self._publish(alert_topic(self._destination.prefix, alert["flight"]), body, alert)

    def tend(self, status: Message, is_idle: bool, is_finishing: bool) -> bool:
        self._turn(0)
        sent_s, state = self._status
        period_s = STATUS_PERIOD_S[self._options.compact]
        if not is_idle:
            period_s = max(period_s, self._pacer.routine_period_s(self._status_bytes))
        condition = status["state"], set(status.get("problems", ()))
        due = condition != state or time.monotonic() - sent_s >= period_s
        if due and all(alert for _, alert in self._in_flight):
            body = {key: status[key] for key in COMPACT_STATUS if key in status} if self._options.compact else status
            self._status_bytes = self._publish(self._status_topic, body, None)
            self._status = (time.monotonic(), condition)
        return not any(alert for _, alert in self._in_flight)

    def close(self) -> list[Message]:
        if self._client:
            if self._in_flight and time.monotonic() - self._answered_s > self._keepalive_s:
                self._keepalive_s = min(2 * self._keepalive_s, KEEPALIVE_S[1])
            with contextlib.suppress(OSError):
                if self._client.is_connected():  # A broker keeps the will to itself after an orderly leave.
                    self._publish(self._status_topic, _OFFLINE, None)
                    self._wait(lambda: not self._in_flight, 1.0)
                    self._client.disconnect()
            if connection := self._client.socket():
                connection.close()
        unconfirmed, self._in_flight, self._client = self._in_flight, deque(), None
        return [alert for receipt, alert in unconfirmed if alert and not _arrived(receipt)]

    def _note(self, refused: bool, reason: object) -> None:
        self._refusal = f"the broker refused: {str(reason).lower()}" if refused else None

    def _publish(self, topic: str, body: Message, alert: Message | None) -> int:
        """Return its size. A status, which has no `alert`, is retained."""
        assert self._client is not None
        payload, now_s = _encoded(body), time.monotonic()
        if not self._in_flight:
            self._answered_s = now_s
        self._in_flight.append((self._client.publish(topic, payload, qos=1, retain=alert is None), alert))
        self._pacer.sent(len(topic) + len(payload), now_s)
        return len(topic) + len(payload)

    def _wait(self, done: Callable[[], bool], patience_s: float) -> None:
        deadline_s = time.monotonic() + patience_s
        while not done():
            if time.monotonic() > deadline_s:
                raise TimeoutError("the broker does not answer")
            self._turn(0.1)

    def _turn(self, timeout_s: float) -> None:
        assert self._client is not None
        code = self._client.loop(timeout_s)
        while self._in_flight and _arrived(self._in_flight[0][0]):
            self._in_flight.popleft()
            self._answered_s = time.monotonic()
            self._pacer.confirmed(1, self._answered_s)
        if code:
            raise ConnectionError(self._refusal or error_string(code).rstrip(".").lower())


def _arrived(receipt: MQTTMessageInfo) -> bool:
    return not receipt.rc and receipt.is_published()


def _compact(alert: Message) -> Message:
    record = flat(alert)
    return {"v": alert["v"]} | {key: record[key] for key in COMPACT_ALERT if record[key] is not None}


def _encoded(message: Message) -> str:
    return json.dumps(message, separators=(",", ":"))
