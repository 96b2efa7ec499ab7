import numpy as np
import pytest
from scipy import ndimage

from stream.detectors.published.decisions.fusion import significances
from stream.statistics.tail import TailFit
from tests.stream.detectors.published import twins
from tests.stream.detectors.published.rig import assert_close, each_pair, fly, seeded_pair


@each_pair
@pytest.mark.parametrize(("side", "guard"), [(5, 1), (9, 3), (15, 5)])
def test_local_threshold(make_pair, side, guard):
    plain = fly(*make_pair(), detector="cc", lcra=1).astype(float)[..., None]

    def standardised(place):
        around = twins.window(plain, place, side, guard)
        return (plain[tuple(place)][0] - around.mean()) / (around.std() or 1)

    scores = fly(*make_pair(), detector="cc", lcra=1, local_threshold=side)
    assert_close(scores, twins.each_pixel(plain, standardised))


@each_pair
@pytest.mark.parametrize("side", [2, 3, 5])
@pytest.mark.parametrize("operation", ["open", "close"])
def test_morphology_is_the_binary_one_at_every_threshold(make_pair, operation, side):
    plain = fly(*make_pair(), detector="hacd")
    scores = fly(*make_pair(), detector="hacd", morphology=operation, morphology_size=side)
    present = ~np.isnan(plain)
    np.testing.assert_array_equal(~np.isnan(scores), present)
    for threshold in np.nanquantile(plain, [0.1, 0.3, 0.5, 0.7, 0.9]):
        # What is absent neither breaks an object nor bridges a gap.
        opens = operation == "open"
        padded = np.pad(np.where(present, plain > threshold, opens), side, constant_values=opens)
        expected = (ndimage.binary_opening if opens else ndimage.binary_closing)(padded, np.ones((side, side)))
        np.testing.assert_array_equal((scores > threshold)[present], expected[side:-side, side:-side][present])


@pytest.mark.parametrize("power_law", [True, False])
def test_significances_are_the_tails(power_law):
    fit, scores = TailFit(20.0, 0.01, 2.5, power_law), np.array([20, 30, 500], np.float32)
    assert_close(significances(fit, scores), [fit.significance(score) for score in scores])


@each_pair
def test_fusion_takes_the_nth_most_significant_member(make_pair):
    fused = [fly(*make_pair(), detector="cva", fuse=("sam", "rx"), lcra=1, votes=votes) for votes in (1, 2, 3)]
    pairs = [
        fly(*make_pair(), detector=first, fuse=(second,), lcra=1, votes=2)
        for first, second in (("cva", "sam"), ("cva", "rx"), ("sam", "rx"))
    ]
    np.testing.assert_array_equal(fused[1], np.max(pairs, axis=0))
    np.testing.assert_array_equal(fused[2], np.min(pairs, axis=0))
    np.testing.assert_array_equal(np.isnan(fused[0]), np.isnan(fly(*make_pair(), detector="cva")))
    np.testing.assert_array_equal(fly(*make_pair(), detector="cva", fuse=("sam", "rx"), lcra=1), fused[1])


def test_agreement_keeps_a_change_and_drops_what_one_member_alone_sees():
    reference, test = seeded_pair(80, 80)
    test[20, 20] *= 3
    test[60, 60] *= [3, 0.3, 3, 0.3]
    any_one, both = (fly(reference, test, detector="cva", fuse=("sam",), votes=votes) for votes in (1, 2))
    assert min(any_one[20, 20], any_one[60, 60], both[60, 60]) > 5
    assert both[20, 20] < 3
