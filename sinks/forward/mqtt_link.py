"""JSON over MQTT, at QoS 1."""

import contextlib
import json
import math
import time
from collections.abc import Callable
from urllib.parse import quote

from paho.mqtt.client import Client, MQTTMessageInfo, error_string
from paho.mqtt.enums import CallbackAPIVersion

from sinks.exports.fields import flat
from sinks.forward.destination import PATIENCE_S, Destination, Options
from sinks.messages import FEED_VERSION, Message

KEEPALIVE_S = 15
IN_FLIGHT = 16
STATUS_PERIOD_S = {False: 1.0, True: 30.0}
COMPACT_ALERT = (
    *("run", "id", "revision", "simulated", "kind", "significance", "lon", "lat", "error_m", "size_m"),
    *("time", "line", "sample", "pixels", "material"),
)
COMPACT_STATUS = ("v", "run", "state", "simulated", "line", "lock", "alerts", "lines_missing", "lines_shed", "problems")
_OFFLINE = {"v": FEED_VERSION, "state": "offline"}


def alert_topic(prefix: str, flight: str) -> str:
    """Percent-encoding keeps a flight's name to one level, with no wildcard in it."""
    return f"{prefix}/alert/{quote(flight, safe='', errors='replace')}"


class MqttLink:
    """An alert counts as sent once the broker has acknowledged it."""

    def __init__(self, destination: Destination, options: Options) -> None:
        self._destination = destination
        self._options = options
        self._status_topic = f"{destination.prefix}/status"
        self._client: Client | None = None
        self._in_flight: list[tuple[MQTTMessageInfo, Message]] = []
        self._status: tuple[float, object, MQTTMessageInfo | None] = (-math.inf, None, None)
        self._refusal: str | None = None

    def open(self) -> None:
        to = self._destination
        self._status, self._refusal = (-math.inf, None, None), None
        self._client = client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        client.connect_timeout = PATIENCE_S
        client.on_connect = lambda _client, _data, _flags, reason, _properties: self._note(reason.is_failure, reason)
        client.will_set(self._status_topic, _encoded(_OFFLINE), qos=1, retain=True)
        if to.user:
            client.username_pw_set(to.user, self._options.password)
        if to.encrypted:
            client.tls_set_context(self._options.tls)
        client.connect(to.host, to.port, KEEPALIVE_S)
        self._wait(client.is_connected, PATIENCE_S)

    def accepts(self, alert: Message) -> bool:
        return True

    def send(self, alert: Message) -> None:
        assert self._client is not None
        body = _compact(alert) if self._options.compact else alert
        topic = alert_topic(self._destination.prefix, alert["flight"])
        self._in_flight.append((self._client.publish(topic, _encoded(body), qos=1), alert))
        self._wait(lambda: len(self._in_flight) < IN_FLIGHT, math.inf)  # The keepalive ends a wait that is in vain.

    def tend(self, status: Message) -> bool:
        self._turn(0)
        sent_s, state, receipt = self._status
        due = status["state"] != state or time.monotonic() - sent_s >= STATUS_PERIOD_S[self._options.compact]
        if due and (receipt is None or _arrived(receipt)):
            body = {key: status[key] for key in COMPACT_STATUS if key in status} if self._options.compact else status
            self._status = (time.monotonic(), status["state"], self._publish_status(body))
        return not self._in_flight

    def close(self) -> list[Message]:
        if self._client:
            with contextlib.suppress(OSError):
                if self._client.is_connected():  # A broker keeps the will to itself after an orderly leave.
                    receipt = self._publish_status(_OFFLINE)
                    self._wait(lambda: _arrived(receipt), 1.0)
                    self._client.disconnect()
            if connection := self._client.socket():
                connection.close()
        unconfirmed, self._in_flight, self._client = self._in_flight, [], None
        return [alert for _, alert in unconfirmed]

    def _note(self, refused: bool, reason: object) -> None:
        self._refusal = f"the broker refused: {str(reason).lower()}" if refused else None

    def _publish_status(self, status: Message) -> MQTTMessageInfo:
        assert self._client is not None
        return self._client.publish(self._status_topic, _encoded(status), qos=1, retain=True)

    def _wait(self, done: Callable[[], bool], patience_s: float) -> None:
        deadline_s = time.monotonic() + patience_s
        while not done():
            if time.monotonic() > deadline_s:
                raise TimeoutError("the broker does not answer")
            self._turn(0.1)

    def _turn(self, timeout_s: float) -> None:
        assert self._client is not None
        code = self._client.loop(timeout_s)
        self._in_flight = [entry for entry in self._in_flight if not _arrived(entry[0])]
        if code:
            raise ConnectionError(self._refusal or error_string(code).rstrip(".").lower())


def _arrived(receipt: MQTTMessageInfo) -> bool:
    return not receipt.rc and receipt.is_published()


def _compact(alert: Message) -> Message:
    record = flat(alert)
    return {"v": alert["v"]} | {key: record[key] for key in COMPACT_ALERT if record[key] is not None}


def _encoded(message: Message) -> str:
    return json.dumps(message, separators=(",", ":"))
