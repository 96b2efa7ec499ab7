import json
import logging

from swathwatch.live.logs import BURST_RECORDS, WINDOW_S, RateLimit, log, structured_logs
from tests.results import wait_until


def record(at_s, cause):
    return logging.makeLogRecord({"levelno": 30, "created": at_s, "event": "rejected", "fields": {"cause": cause}})


def test_each_cause_is_limited_alone_and_the_rest_are_counted():
    limit = RateLimit()
    assert sum(limit.filter(record(1, "size")) for _ in range(100)) == BURST_RECORDS
    assert limit.filter(record(1, "dtype"))
    later = record(2 + WINDOW_S, "size")
    assert limit.filter(later)
    assert later.fields["suppressed"] == 100 - BURST_RECORDS


def test_text_from_the_wire_stays_on_one_line_in_both_forms(capfd):
    lines = {}
    for form in "json", "text":
        with structured_logs(form):
            log(logging.INFO, "flight_start", "a\nb\x1b[2J", samples=4)
            (lines[form],) = wait_until(lambda: capfd.readouterr().err).splitlines()
    assert json.loads(lines["json"]).items() >= {"event": "flight_start", "level": "info", "samples": 4}.items()
    assert lines["text"].endswith(r"a\nb\x1b[2J samples=4")
