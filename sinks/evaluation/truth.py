"""Sorts a flight's pixels into changed objects, unchanged background, and the ignored rest."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from sinks.evaluation.settings import Judging
from stream.arrays import Array, Mask
from stream.errors import SwathwatchError


@dataclass(frozen=True)
class Masks:
    """As the user gave them: (lines, samples), 0 where nothing is marked. `kinds` names values of `truth`."""

    truth: Array
    ignore: Array | None = None
    unchanged: Array | None = None
    clutter: Array | None = None
    kinds: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class ChangedObject:
    """`where` indexes its pixels in a (lines, samples) array. `label` is its highest value in the truth."""

    label: float
    kind: str | None
    where: tuple[Array, Array]


class Truth:
    """Changed pixels that touch, even at a corner, are one object. `numbers` holds each one's index plus 1."""

    def __init__(self, masks: Masks, judging: Judging, shape: tuple[int, ...]) -> None:
        for name in ("truth", "ignore", "unchanged", "clutter"):
            _check_shape(name, getattr(masks, name), shape)
        marked = _marked(masks.truth, judging)
        kept = np.ones(shape, bool) if masks.ignore is None else masks.ignore == 0
        self.background: Mask = kept & ~ndimage.maximum_filter(marked, 2 * judging.margin + 1)
        if judging.unchanged_value is not None:
            self.background &= masks.truth == judging.unchanged_value
        if masks.unchanged is not None:
            self.background &= masks.unchanged != 0
        self.clutter: Mask = self.background if masks.clutter is None else self.background & (masks.clutter != 0)
        if not self.background.any():
            raise SwathwatchError(
                "the masks leave no unchanged pixel: if 0 is not the truth's value for them, give --changed-value"
            )
        if not self.clutter.any():
            raise SwathwatchError("the clutter mask marks no unchanged pixel")

        # Objects are found first, so that an ignored stripe does not cut one in two.
        self.numbers: Array = ndimage.label(marked, np.ones((3, 3)))[0]
        self.numbers[~kept] = 0
        self.objects: list[ChangedObject] = []
        for where in ndimage.value_indices(self.numbers, ignore_value=0).values():
            label = (masks.truth[where].max() + 0).item()
            self.objects.append(ChangedObject(label, masks.kinds.get(label), where))
            self.numbers[where] = len(self.objects)
        self.changed: Mask = self.numbers > 0


def _marked(truth: Array, judging: Judging) -> Mask:
    for flag, value in (("--changed-value", judging.changed_value), ("--unchanged-value", judging.unchanged_value)):
        if value is not None and not (truth == value).any():
            held = ", ".join(f"{each:g}" for each in np.unique(truth)[:8].tolist())
            raise SwathwatchError(f"{flag} {value} is not in the truth, whose lowest values are {held}")
    if judging.changed_value is not None:
        return np.asarray(truth == judging.changed_value)
    return np.asarray((truth != 0) & (truth != (judging.unchanged_value or 0)))


def _check_shape(name: str, mask: Array | None, shape: tuple[int, ...]) -> None:
    if mask is not None and mask.shape != shape:
        advice = "its axes seem to be swapped" if mask.shape == shape[::-1] else "draw it on the test pass"
        raise SwathwatchError(
            f"the {name} mask is {mask.shape[0]} lines of {mask.shape[1]} samples, "
            f"but the scores are {shape[0]} of {shape[1]}: {advice}"
        )
