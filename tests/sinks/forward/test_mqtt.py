"""Against a real Mosquitto broker on loopback."""

import subprocess
import sys
from urllib.parse import unquote

import pytest

from sinks.folder.reader import RunFolder
from sinks.forward.destination import tls_context
from sinks.forward.mqtt_link import client_id
from tests.radio import Radio
from tests.results import wait_until
from tests.sinks.forward.broker import Broker, alerts, states
from tests.sinks.sightings import publish_sightings
from tests.sinks.survey import AWKWARD, Survey


@pytest.fixture
def broker(tmp_path, certificates):
    broker = Broker(tmp_path, certificates["server"])
    broker.start()
    yield broker
    broker.stop()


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


def test_an_old_connection_that_lingers_does_not_leave_its_will_behind(broker, processor, forwarding):
    with broker.listener() as heard, Radio(broker.url) as radio, forwarding(radio.url, compact=True):
        wait_until(lambda: states(heard)[-1:] == ["flying"])
        before = len(states(heard))
        radio.forget(tell_caller=True)
        wait_until(lambda: "flying" in states(heard)[before:])
        radio.close_forgotten()  # As the broker's keepalive would, much later.
        Survey().fly_whole(processor[0])
        wait_until(lambda: len(alerts(heard)) == 3)
        with broker.listener("latecomer") as retained:
            assert wait_until(lambda: states(retained))[0] == "flying"


def test_forwarders_of_different_processors_are_different_clients():
    names = [client_id(*each) for each in [("a", "tcp://one"), ("a", "tcp://one"), ("b", "tcp://one"), ("a", "ipc://")]]
    assert (len(set(names)), names[0] == names[1], len(names[0])) == (3, True, 23)


def test_a_thin_link_that_keeps_breaking_repeats_little(broker, processor, forwarding):
    size = publish_sightings(processor[0], 30)
    with broker.listener() as heard, Radio(broker.url, 1_600_000, cuts=(0.1, 1.2)) as radio, forwarding(radio.url):
        wait_until(lambda: len(alerts(heard)) == 30)
        assert radio.connections > 1
        assert radio.carried < 2 * size


def test_a_broker_is_checked_by_the_name_that_is_given(broker, processor, forwarding, certificates, caplog):
    Survey().fly_whole(processor[0])
    url, authority = f"mqtts://crew@127.0.0.1:{broker.guarded_port}", certificates["server"][0]
    with forwarding(url, tls=tls_context(authority, None, None, "", "another"), password="sesame"):
        wait_until(lambda: "not valid for 'another'" in caplog.text)
    with (
        broker.listener() as heard,
        forwarding(url, tls=tls_context(authority, None, None, "", "server"), password="sesame"),
    ):
        wait_until(lambda: len(alerts(heard)) == 3)
