import threading
import time

import numpy as np

from sensors.link.backlog import OVERHEAD_BYTES, Backlog
from sensors.wire import End, Line

LINE_BYTES = 1000 + OVERHEAD_BYTES


def line(number):
    return Line("a", number, 100, 10, np.zeros((10, 100), np.uint8))


def test_a_full_backlog_sheds_its_oldest_in_a_block_and_keeps_every_message_in_order():
    backlog = Backlog(8 * LINE_BYTES, sheds=True)
    for message in [End("earlier", 0), *map(line, range(9))]:
        backlog.put(message)
        assert backlog.bytes <= backlog.capacity_bytes
    end, *lines = iter(lambda: backlog.take(0), None)
    assert end == End("earlier", 0)
    assert [(each.number, each.values is not None) for each in lines] == [(n, n >= 5) for n in range(9)]
    assert backlog.bytes == 0


def test_a_waiting_backlog_loses_nothing_even_when_one_line_is_larger_than_it():
    backlog = Backlog(10, sheds=False)
    producer = threading.Thread(target=lambda: [backlog.put(line(number)) for number in range(200)])
    producer.start()
    for number in range(200):
        assert len(backlog) <= 1
        taken = backlog.take(60)
        assert (taken.number, taken.values is not None) == (number, True)
    producer.join()


def test_messages_that_race_with_tiny_timeouts_all_arrive_and_an_empty_backlog_never_blocks():
    backlog, taken = Backlog(1 << 30, sheds=False), []

    def produce():
        for number in range(2000):
            backlog.put(End("a", number))
            time.sleep(0)

    producer = threading.Thread(target=produce)
    producer.start()
    while len(taken) < 2000:
        taken += filter(None, [backlog.take(1e-6)])
    producer.join()
    assert [end.lines for end in taken] == list(range(2000))
    assert [backlog.take(timeout_s) for timeout_s in (-1, 0, 1e-9, 1e-3)] == [None] * 4
