"""One thing on the ground, as the present visit has seen it."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self

from sinks.messages import Message
from sinks.objects.spots import Spot, mean_spot
from sinks.verdicts import Verdict

Finding = Literal["new", "still_there", "back", "gone"]


class Sighting(NamedTuple):
    flight: int
    first_line: int
    last_line: int
    significance: float
    spot: Spot | None

    @classmethod
    def of(cls, alert: Message) -> Self:
        lines = alert["first_line"], alert["last_line"]
        return cls(alert["flight_number"], *lines, alert["significance"] or 0.0, Spot.of(alert))

    def is_within(self, lines: int, other: "Sighting") -> bool:
        """Whether the two are so close in one flight that they belong to the same pass of the swath."""
        gap = max(self.first_line - other.last_line, other.first_line - self.last_line)
        return self.flight == other.flight and gap <= lines


@dataclass(eq=False)
class Thing:
    """`sightings` are by alert `id`, and `looks` counts the passes that made them. `misses` counts the passes that
    searched the place and saw nothing. All three are of the visit with the number `visit`.

    `first_id` is its first alert in this run. `finding` and `verdict` come from the site.
    """

    number: int
    first_id: int
    visit: int
    spot: Spot | None = None
    sightings: dict[int, Sighting] = field(default_factory=dict)
    looks: int = 0
    misses: int = 0
    finding: Finding | None = None
    verdict: Verdict | None = None

    def see(self, alert_id: int, sighting: Sighting) -> None:
        self.sightings[alert_id] = sighting
        self.spot = mean_spot(spots) if (spots := self.spots) else self.spot

    @property
    def spots(self) -> list[Spot]:
        """Each sighting's, as one may have seen only a part of it."""
        return [each.spot for each in self.sightings.values() if each.spot]

    def was_seen_within(self, lines: int, other: Sighting) -> bool:
        return any(each.is_within(lines, other) for each in self.sightings.values())

    @property
    def priority(self) -> float:
        """The best significance for one look. A second look adds a third if it agrees, and takes one if not.

        The looks share their reference, and with it some causes of false alerts, so no number of them can do more than
        double it.
        """
        best = max(each.significance for each in self.sightings.values())
        return best * (2 * self.looks / (self.looks + self.misses + 1))
