import pytest

from sinks.forward.destination import Destination, tls_context
from sinks.forward.outbox import Outbox
from stream.errors import SwathwatchError
from tests.flying import swathwatch
from tests.sinks.survey import Survey


def test_the_outbox_gives_the_newest_state_of_the_strongest_alert_first():
    outbox, survey = Outbox(), Survey()
    for index, revision, significance in [(0, 0, 9), (1, 0, 20), (2, 0, 12), (0, 2, 15), (0, 1, 30), (1, 1, 6)]:
        outbox.put(survey.message(index, revision=revision, significance=significance))
    outbox.put(survey.message(0, run="other", significance=1))
    taken = [(alert["run"], alert["id"], alert["revision"]) for alert in iter(lambda: outbox.take(0), None)]
    assert taken == [("run", 0, 2), ("run", 2, 0), ("run", 1, 1), ("other", 0, 0)]


def test_a_long_outage_costs_pictures_and_no_alerts(monkeypatch):
    monkeypatch.setattr("sinks.forward.outbox.MAX_WITH_EVIDENCE", 2)
    outbox = Outbox()
    for index in range(4):
        outbox.put(Survey().message(index))
    assert [bool(alert["evidence"]) for alert in iter(lambda: outbox.take(0), None)] == [False, False, True, True]


def test_destinations_are_parsed():
    found = Destination.parse("mqtts://the%20crew@[::1]/a/b/")
    assert (found.host, found.port, found.user, found.prefix, found.encrypted) == ("::1", 8883, "the crew", "a/b", True)
    assert Destination.parse("ssl://localhost:8089").scheme == "tls"


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        *((url, "not a destination") for url in ("localhost:1", "udp://localhost", "tcp://:1", "http://localhost:1")),
        *((url, "not a destination") for url in ("tcp://localhost:99999", "tcp://a..b:1", "tcp://localhost:1/x")),
        *((f"mqtt://localhost/{prefix}", "MQTT topic") for prefix in ("a/#", "+", "$SYS", "%00")),
        ("mqtt://crew:sesame@localhost", "SWATHWATCH_MQTT_PASSWORD"),
    ],
)
def test_bad_destinations_are_named(url, cause):
    with pytest.raises(SwathwatchError, match=cause) as refusal:
        Destination.parse(url)
    assert "sesame" not in str(refusal.value)


def test_bad_certificates_are_named(tmp_path, certificates):
    with pytest.raises(SwathwatchError, match="--ca"):
        tls_context(tmp_path / "absent.pem", None, None, "")
    with pytest.raises(SwathwatchError, match="--cert"):
        tls_context(None, certificates["client"][0], certificates["server"][1], "")
    with pytest.raises(SwathwatchError, match="--server-name"):
        tls_context(None, None, None, "", ".takserver")


def test_there_is_no_default_destination():
    assert "Missing option" in swathwatch("forward", code=2).stderr
