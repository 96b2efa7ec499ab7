import numpy as np
import pytest
from scipy import ndimage

from stream.alerts.cap import AlertCap
from stream.alerts.grouping import LINK, Grouper
from tests.stream.rows import each_width


def streamed(scores, extents=None, links=None):
    grouper, blobs = Grouper(), []
    images = [(scores if image is None else image).astype(np.float32) for image in (scores, extents, links)]
    for line, rows in enumerate(zip(*images, strict=True)):
        blobs += grouper.close_before(line)
        grouper.add(line, rows, 1.0, float(line))
    return blobs + grouper.open


def bounds(blob):
    return blob.first_line, blob.last_line, blob.first_sample, blob.last_sample


@each_width
@pytest.mark.parametrize("share", [0, 0.02, 0.08, 0.3, 1])
def test_streamed_objects_match_labelling_the_whole_image(samples, share):
    rng = np.random.default_rng(samples)
    scores = (rng.permutation(60 * samples).reshape(60, samples) + 2.0) * (rng.random((60, samples)) < share)
    scores[rng.random(scores.shape) < 0.05] = np.nan
    detected = scores > 1
    labels, count = ndimage.label(ndimage.maximum_filter(detected, LINK, mode="constant"), np.ones((3, 3)))
    blobs = {labels[blob.peak]: blob for blob in streamed(scores)}
    assert len(blobs) == len(streamed(scores)) == count
    for label, blob in blobs.items():
        pixels = np.argwhere(detected & (labels == label))
        values = scores[*pixels.T]
        assert (blob.pixels, blob.score, blob.peak) == (len(pixels), values.max(), tuple(pixels[values.argmax()]))
        assert bounds(blob) == (pixels[0, 0], pixels[-1, 0], pixels[:, 1].min(), pixels[:, 1].max())
        assert blob.received_s == pixels[0, 0]
        assert blob.centre == pytest.approx(np.average(pixels, axis=0, weights=np.log(values)))


def test_outlines_extend_an_object_and_links_only_join_it():
    scores, extents, links = np.zeros((3, 20, 40))
    scores[5, 10] = scores[5, 25] = 9
    assert len(streamed(scores)) == 2
    links[5:12, 8:30], extents[5:8, 9:12] = 2, 2
    (blob,) = streamed(scores, extents, links)
    assert (blob.pixels, *bounds(blob)) == (2, 5, 7, 9, 25)


@pytest.mark.parametrize("per_second", [0.2, 1, 2.5, 10])
def test_under_a_flood_the_cap_keeps_its_rate_and_the_stronger_alerts(per_second):
    rng, cap = np.random.default_rng(0), AlertCap(per_second)
    offers = np.stack([np.cumsum(rng.exponential(0.1 / per_second, 2000)), rng.random(2000)], axis=1)
    times_s, strengths = np.array([offer for offer in offers if cap.admits(*offer)]).T
    assert 0.4 * per_second < len(times_s) / times_s[-1] <= per_second
    assert np.median(strengths) > 0.85


def test_the_cap_passes_everything_below_its_rate():
    cap = AlertCap(3)
    assert all(cap.admits(0.4 * turn, 100 - turn) for turn in range(50))
