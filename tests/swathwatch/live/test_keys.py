import contextlib
import shutil

import swathwatch as api
from swathwatch.access.keys import make_keys
from swathwatch.live.launching import Launched
from tests.flying import UNHURRIED, Bystander, json_lines, swathwatch
from tests.results import PATIENCE_S, wait_until


def test_only_listed_clients_send_lines_read_the_feed_or_catch_up(pair, replayed, tmp_path):
    keys = tmp_path / "keys"
    swathwatch("keys", keys)
    make_keys(keys, {"subscribers": ["revoked"]})
    (keys / "processor" / "subscribers" / "revoked.key").unlink()
    shutil.copytree(keys / "subscriber", keys / "misused")
    flags = ["--reference", pair.reference, "--out", tmp_path / "run", "--keys", keys / "processor", *UNHURRIED]
    with (
        Launched(flags) as processor,
        contextlib.closing(Bystander(processor)) as keyless,
        api.Subscriber(processor.alerts, topics=("alert", "status"), keys=keys / "revoked") as revoked,
        api.Subscriber(processor.alerts, topics=("end", "status"), keys=keys / "subscriber") as listed,
    ):
        keyless.send("keyless", pair.test_cube, range(20))
        with api.Sender(processor.lines, "misused", keys=keys / "misused") as misused:
            misused.send(pair.test_cube[0])
            refusals = ("not in", "sensors"), ("not in", "subscribers")
            for words in refusals:
                wait_until(lambda w=words: any(all(x in e["message"] for x in w) for e in list(processor.events)))
        listed.receive(PATIENCE_S)
        swathwatch("send", pair.test, "--to", processor.lines, "--rate=0", "--keys", keys / "sensor")
        end = next(message for topic, message in listed if topic == "end")
        with api.Subscriber(processor.alerts, keys=keys / "subscriber") as late:
            assert [late.receive(PATIENCE_S)[1]["seq"] for _ in replayed.states()] == list(range(end["next_seq"]))
        said = swathwatch(
            "status", processor.alerts, "--json", "--keys", keys / "subscriber", "--timeout-s", PATIENCE_S
        )
        assert (revoked.receive(0), keyless.sub.poll(0)) == (None, 0)
    (status,) = json_lines(said.stdout)
    assert (status["lines_received"], status["messages_rejected"], status["flight_number"]) == (160, 0, 0)
