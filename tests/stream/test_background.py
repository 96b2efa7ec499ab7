import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from stream.background import Background, Slot


@pytest.fixture
def pool():
    with ThreadPoolExecutor(1) as executor:
        yield executor


def in_pieces(count, done):
    for piece in range(count):
        done.append(piece)
        yield "result" if piece == count - 1 else None


@pytest.mark.parametrize(("planned", "taken"), [(1, 1), (7, 7), (7, 2), (2, 7), (30, 30)])
def test_the_result_comes_on_its_line_however_many_pieces_it_takes(pool, planned, taken):
    slot = Slot(pool, in_pieces, 16, planned)
    for _ in range(2):
        slot.start(taken, done := [])
        assert [slot.tick() for _ in range(20)] == [None] * 15 + ["result"] + [None] * 4
        assert done == list(range(taken))


def test_pieces_are_spread_over_the_delay_and_a_busy_slot_takes_no_other_job(pool):
    slot, counts = Slot(pool, in_pieces, 12, 3), []
    slot.start(3, done := [])
    for _ in range(9):
        slot.start(3, refused := [])
        pool.submit(int).result()
        counts.append(len(done))
        slot.tick()
    assert (counts, refused) == ([1, 1, 1, 2, 2, 2, 3, 3, 3], [])


def test_a_failure_is_raised_on_the_line_that_was_due_and_frees_the_slot(pool):
    def work(divisor):
        yield None
        yield 6 / divisor

    slot = Slot(pool, work, 3, 2)
    slot.start(0)
    assert [slot.tick(), slot.tick()] == [None, None]
    with pytest.raises(ZeroDivisionError):
        slot.tick()
    slot.start(2)
    assert [slot.tick() for _ in range(3)] == [None, None, 3]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a priority is the whole process's")
def test_background_threads_give_way_and_their_maker_does_not():
    def standing():
        return os.sched_getscheduler(0), os.nice(0)

    before, background = standing(), Background()
    reader, fitter = (pool.submit(standing).result() for pool in (background.reader, background.fitter))
    background.close()
    assert [reader, fitter] == [(os.SCHED_BATCH, min(before[1] + added, 19)) for added in (5, 8)]
    assert standing() == before
