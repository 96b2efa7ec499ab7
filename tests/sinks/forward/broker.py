"""A real Mosquitto broker on loopback."""

import contextlib
import getpass
import json
import subprocess

from paho.mqtt.client import CallbackAPIVersion, Client

from tests.results import PATIENCE_S, wait_until
from tests.sinks.programs import free_port, program


class Broker:
    """It keeps its clients' sessions over a restart. `guarded_port` wants a password, and TLS with `server`'s files."""

    def __init__(self, folder, server=None):
        self.port, self.guarded_port = free_port(), free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._settings, self._log = folder / "mosquitto.conf", folder / "mosquitto.log"
        subprocess.run([program("mosquitto_passwd"), "-c", "-b", folder / "users", "crew", "sesame"], check=True)
        lines = [f"user {getpass.getuser()}", "per_listener_settings true", "persistence true"]
        lines += [f"persistence_location {folder}/", f"listener {self.port} 127.0.0.1", "allow_anonymous true"]
        lines += [f"listener {self.guarded_port} 127.0.0.1", f"password_file {folder / 'users'}"]
        lines += [f"certfile {server[0]}", f"keyfile {server[1]}"] if server else []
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


def alerts(heard):
    return {body["id"]: body for body in (json.loads(each.payload) for each in list(heard) if "/alert/" in each.topic)}


def states(heard):
    return [json.loads(each.payload)["state"] for each in list(heard) if each.topic.endswith("/status")]
