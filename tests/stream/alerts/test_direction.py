import numpy as np
import pytest

from stream.alerts import direction
from stream.kernels.rings import MARGIN, PairRing
from tests.stream.rows import each_kind, masked, padded


def distance_twin(lines, steps, samples, peak):
    """From (lines, components and a mask, samples), in which the object covers `steps` and `samples`."""
    line, sample = np.indices((len(lines), lines.shape[2]))
    away = np.maximum.reduce([steps.start - line, samples.start - sample, sample - samples[-1]])
    ground = (away > direction._GUARD) & (away <= direction._GUARD + direction._SURROUND) & (line < steps.stop)
    pixels = lines[:, :-1].transpose(0, 2, 1)[ground & (lines[:, -1] > 0)].astype(float)
    mean, covariance = pixels.mean(axis=0), np.cov(pixels.T, bias=True)
    covariance += np.diag(direction._SHRINKAGE * np.diag(covariance) + 1e-12 * mean @ mean)
    return (peak - mean) @ np.linalg.solve(covariance, peak - mean)


@each_kind
@pytest.mark.parametrize("samples", [range(1), range(20, 24), range(38, 40)], ids=str)
def test_the_distance_from_the_ground_matches_its_twin(kind, samples):
    lines, peak = masked(kind, 16, 3, 40), np.array([4, -2, 1, 1], np.float32)
    found = direction._distance_from_ground(padded(lines), np.arange(3), (3, 9, 12), (samples[0], samples.stop), peak)
    assert found == pytest.approx(distance_twin(lines, range(9, 12), samples, peak[:3]), rel=1e-6)


@pytest.mark.parametrize(("row", "present", "kind"), [(1, 1, "departure"), (4, 1, "arrival"), (4, 0, None)])
def test_the_object_is_in_the_pass_where_it_stands_out(row, present, kind):
    pair = PairRing(16, 3, 3, 40)
    pair.data[:] = present * padded(masked("seeded", 16, 6, 40))
    peak = pair[10][:, MARGIN + 20] + 30 * np.eye(7, dtype=np.float32)[row]
    assert direction.direction_of(pair, 15, range(10, 11), range(20, 21), peak) == kind
