"""Against a real Mosquitto broker on loopback."""

import contextlib
import getpass
import json
import subprocess
import sys
from urllib.parse import unquote

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from sinks.folder.reader import RunFolder
from sinks.forward.destination import tls_context
from tests.results import PATIENCE_S, wait_until
from tests.sinks.programs import free_port, program
from tests.sinks.survey import AWKWARD, Survey


class Broker:
    """It keeps its clients' sessions over a restart. `guarded_port` wants TLS and a password."""

    def __init__(self, folder, certificates):
        self.port, self.guarded_port = free_port(), free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._settings, self._log = folder / "mosquitto.conf", folder / "mosquitto.log"
        subprocess.run([program("mosquitto_passwd"), "-c", "-b", folder / "users", "crew", "sesame"], check=True)
        lines = [f"user {getpass.getuser()}", "per_listener_settings true", "persistence true"]
        lines += [f"persistence_location {folder}/", f"listener {self.port} 127.0.0.1", "allow_anonymous true"]
        lines += [f"listener {self.guarded_port} 127.0.0.1", f"password_file {folder / 'users'}"]
        lines += [f"{name} {path}" for name, path in zip(("certfile", "keyfile"), certificates["server"], strict=True)]
        self._settings.write_text("\n".join(lines) + "\n")

    def start(self):
        with self._log.open("w") as log:
            self.process = subprocess.Popen([program("mosquitto"), "-c", self._settings], stderr=log)
        wait_until(lambda: " running" in self._log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, self._log.read_text()

    def stop(self):
        self.process.terminate()
        self.process.wait(PATIENCE_S)

    @contextlib.contextmanager
    def listener(self, name="listener"):
        """Yields the list of messages that come."""
        heard, subscribed = [], []
        client = Client(CallbackAPIVersion.VERSION2, name, clean_session=False)
        client.on_connect = lambda *_: client.subscribe("#", qos=1)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = lambda _client, _data, message: heard.append(message)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        try:
            wait_until(lambda: subscribed)
            yield heard
        finally:
            client.disconnect()
            client.loop_stop()


@pytest.fixture
def broker(tmp_path, certificates):
    broker = Broker(tmp_path, certificates)
    broker.start()
    yield broker
    broker.stop()


def alerts(heard):
    return {body["id"]: body for body in (json.loads(each.payload) for each in list(heard) if "/alert/" in each.topic)}


def states(heard):
    return [json.loads(each.payload)["state"] for each in list(heard) if each.topic.endswith("/status")]


def test_no_alert_is_lost_over_a_broker_restart(broker, processor, forwarding, tmp_path, caplog):
    output, survey = processor[0], Survey(peaks=tuple((line, 3) for line in range(0, 300, 5)))
    output.open_flight(survey.flight, simulated=True)
    with broker.listener() as heard, forwarding(broker.url):
        survey.fly(output, range(100))
        wait_until(lambda: len(alerts(heard)) == 20)
        survey.fly(output, range(100, 200))
        broker.stop()
        wait_until(lambda: "tried again" in caplog.text)
        survey.fly(output, range(200, 300))
        broker.start()
        wait_until(lambda: len(alerts(heard)) == 60)
    assert alerts(heard) == {alert["id"]: alert for alert in RunFolder(tmp_path / "run").alerts()}
    assert {each.qos for each in heard} == {1}


def test_compact_alerts_are_short_and_a_name_is_one_topic_level(broker, processor, forwarding):
    Survey(name=AWKWARD).fly_whole(processor[0])
    with broker.listener() as heard, forwarding(f"{broker.url}/fleet/one", compact=True):
        wait_until(lambda: len(alerts(heard)) == 3 and "flying" in states(heard))
    message = next(each for each in heard if "/alert/" in each.topic)
    assert [unquote(level) for level in message.topic.split("/")] == ["fleet", "one", "alert", AWKWARD]
    assert len(message.payload) < 300
    assert alerts(heard)[1]["simulated"] is True
    assert [alerts(heard)[1][key] for key in ("lon", "lat")] == pytest.approx(Survey().place(128, 33), abs=1e-7)
    with broker.listener("latecomer") as retained:
        wait_until(lambda: "offline" in states(retained))


def test_the_broker_tells_of_a_forwarder_that_dies(broker, processor):
    command = [sys.executable, "-m", "swathwatch", "forward", processor[1], "--to", broker.url]
    with broker.listener() as heard, subprocess.Popen(command) as forwarder:
        try:
            wait_until(lambda: "flying" in states(heard))
            with broker.listener("latecomer") as later:
                assert wait_until(lambda: later)[0].retain
        finally:
            forwarder.kill()
        wait_until(lambda: states(heard)[-1] == "offline")


def test_a_silent_processor_is_not_passed_off_as_flying(broker, processor, forwarding, monkeypatch):
    with broker.listener() as heard, forwarding(broker.url):
        wait_until(lambda: "flying" in states(heard))
        monkeypatch.setattr("sinks.forward.relay.SILENT_AFTER_S", 0.2)
        wait_until(lambda: states(heard)[-1] == "silent")


def test_tls_and_a_password(broker, processor, forwarding, certificates, caplog):
    Survey().fly_whole(processor[0])
    url, tls = f"mqtts://crew@127.0.0.1:{broker.guarded_port}", tls_context(certificates["server"][0], None, None, "")
    with broker.listener() as heard:
        with forwarding(url, tls=tls, password="wrong"):
            wait_until(lambda: "the broker refused: not authorized" in caplog.text)
        assert not heard
        with forwarding(url, tls=tls, password="sesame"):
            wait_until(lambda: len(alerts(heard)) == 3)
