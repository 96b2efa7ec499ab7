"""Settings of `send`'s faults that go with a fault which is not asked for."""

from sensors.link.settings import Faults
from swathwatch.needless.telling import Reasons, given


def idle_in_faults(faults: Faults) -> Reasons:
    if not faults.stall:
        yield given(faults, "stall_s"), "no share of the lines is given to --stall"
    if not (faults.drop or faults.duplicate or faults.reorder or faults.corrupt or faults.stall):
        yield given(faults, "fault_seed"), "no fault is asked for"
