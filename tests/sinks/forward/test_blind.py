import json

from tests.results import wait_until
from tests.sinks.forward.broker import Broker, states


def test_going_blind_reaches_mqtt_without_waiting_for_the_next_compact_status(
    processor, forwarding, certificates, tmp_path, monkeypatch
):
    monkeypatch.setattr("sinks.forward.mqtt_link.STATUS_PERIOD_S", {True: 3600.0})
    broker = Broker(tmp_path, certificates["server"])
    broker.start()
    try:
        with broker.listener() as heard, forwarding(broker.url, compact=True):
            wait_until(lambda: "flying" in states(heard))
            processor[0].announcer.report(lambda: {"state": "flying", "problems": {"blind": "the cap is on"}})
            (status,) = wait_until(lambda: [json.loads(each.payload) for each in heard if b"blind" in each.payload])
    finally:
        broker.stop()
    assert (status["problems"], status["searched_share"]) == ({"blind": "the cap is on"}, 0)
