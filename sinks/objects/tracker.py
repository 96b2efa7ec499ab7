"""Gives each alert its object, and weighs the passes that saw it against those that searched and did not."""

from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator, Sequence

from sinks.messages import Message
from sinks.objects.grid import Grid
from sinks.objects.lookout import Lookout
from sinks.objects.markers import first_id_of, object_of
from sinks.objects.site.memory import SiteMemory
from sinks.objects.spots import Spot
from sinks.objects.stretch import PASS_PIXELS, Stretch
from sinks.objects.things import Sighting, Thing
from sinks.objects.visits import Start, Visit, clock_ns
from stream.records import ScoredLine

REMEMBERED_OBJECTS = 20_000
# In a flood, only the strongest new objects of a stretch are looked up in earlier legs, so that no alert waits long.
MAX_LOOKED_BACK = 32


class Tracker:
    """Belongs to one thread, which gives it alerts and lines in the order in which they were scored."""

    def __init__(self, lookout: Lookout, site: SiteMemory | None) -> None:
        self.site = site
        self._lookout = lookout
        self._things: OrderedDict[int, Thing] = OrderedDict()
        self._thing_of: dict[int, Thing] = {}
        self._added_revisions: dict[int, int] = {}
        self._grid = Grid()
        # New objects wait here until the swath has left them. A flood is thus never compared with itself.
        self._under_swath: deque[tuple[Sighting, Thing]] = deque()
        self._not_looked_back: list[Thing] = []
        self._visit = site.last_visit if site else None
        self._flight, self._has_begun = 0, False
        self._pass_lines = PASS_PIXELS

    def restore(self, alerts: Iterable[Message]) -> None:
        """Take up the objects of an earlier processor from its journal. A site remembers its own."""
        for alert in () if self.site else alerts:
            if alert.get("site") is None:
                number = object_of(alert)
                thing = self._things.get(number) or self._remember(Thing(number, first_id_of(alert), 0))
                thing.see(alert["id"], Sighting.of(alert))
                thing.looks, thing.misses = alert.get("looks", 1), alert.get("misses", 0)
                self._thing_of[alert["id"]] = thing
                self._enter(thing)
                time_ns = clock_ns(alert["time_ns"])
                self._visit = Visit(0, time_ns, time_ns, {alert["flight_number"]: None})

    def open_flight(self, number: int) -> None:
        self._flight, self._has_begun = number, False

    def begin(self, start: Start) -> Visit:
        """Decide, once for each flight, which visit it belongs to."""
        visit = self._visit
        if visit and self._has_begun:
            return visit
        if visit is None or not visit.goes_on_with(self._flight, start):
            number = self.site.new_visit(start.time_ns) if self.site else visit.number + 1 if visit else 0
            visit = Visit(number, start.time_ns, start.time_ns)
            self._lookout.forget_visit()
        visit.starts.setdefault(self._flight, start.place)
        self._visit, self._has_begun = visit, True
        if self.site:
            self.site.fly(visit)
        return visit

    def identify(self, alerts: Sequence[Message]) -> None:
        """Add the object's keys to each new state. With a site, they are stored there when this returns."""
        for alert in alerts:
            visit, sighting = self.begin(Start(clock_ns(alert["time_ns"]))), Sighting.of(alert)
            thing = self._thing_of.get(alert["id"]) or self._join(alert, sighting, visit)
            thing.see(alert["id"], sighting)
            self._things.move_to_end(thing.number)
            if thing.number in self._grid:
                self._enter(thing)
            alert["revision"] += self._added_revisions.get(alert["id"], 0)
            self._tell(thing, alert)
        if self.site:
            self.site.store()

    def look(self, lines: Sequence[ScoredLine], is_last: bool) -> list[int]:
        """Take the flight's next lines. Return an alert's `id` for each object that a pass has missed."""
        missed: list[Thing] = []
        if lines:
            self.begin(Start.of(lines[0])).ended_ns = clock_ns(lines[-1].time_ns)
        if stretch := self._lookout.advance(self._flight, lines, is_last):
            self._pass_lines = stretch.pass_lines
            self._leave_behind(stretch.own.stop)
            missed = [*self._missed_now(stretch), *self._missed_before(stretch)]
            if self.site:
                self.site.search(stretch)
        for thing in missed:
            thing.misses += 1
        return [max(thing.sightings) for thing in dict.fromkeys(missed)]

    def revise(self, alert: Message) -> Message:
        """The next state of an alert that `look` named, from its last."""
        self._added_revisions[alert["id"]] = self._added_revisions.get(alert["id"], 0) + 1
        revised = alert | {"revision": alert["revision"] + 1}
        self._tell(self._thing_of[alert["id"]], revised)
        return revised

    def close_flight(self) -> None:
        self._leave_behind(None)
        self._not_looked_back.clear()
        if self.site and self._has_begun:
            self.site.land()

    def _tell(self, thing: Thing, alert: Message) -> None:
        alert |= {"object": thing.number, "first_id": thing.first_id, "looks": thing.looks, "misses": thing.misses}
        alert |= {"priority": thing.priority, "site": self.site and self.site.id}
        if self.site:
            self.site.note(thing, alert)
        alert |= {"finding": thing.finding} | ({"verdict": thing.verdict} if thing.verdict else {})

    def _join(self, alert: Message, sighting: Sighting, visit: Visit) -> Thing:
        self._leave_behind(sighting.first_line)
        thing = self._match(sighting, alert["id"]) if sighting.spot else None
        if thing is None:
            thing = Thing(self.site.new_number() if self.site else alert["id"], alert["id"], visit.number)
        if thing.visit != visit.number:
            self._forget_sightings(thing)
            thing.visit, thing.looks, thing.misses, thing.finding = visit.number, 0, 0, None
        if not thing.sightings:
            self._under_swath.append((sighting, thing))
            self._not_looked_back.append(thing)
        thing.looks += not thing.was_seen_within(self._pass_lines, sighting)
        self._thing_of[alert["id"]] = self._remember(thing)
        self._thing_of |= dict.fromkeys(thing.sightings, thing)
        if thing.sightings:  # The site may have recalled it from before a restart.
            self._enter(thing)
        return thing

    def _match(self, sighting: Sighting, alert_id: int) -> Thing | None:
        """The nearest object that this sighting can be of."""
        spot = sighting.spot
        assert spot
        near = [(number, other) for number in self._grid.near(spot.box) for other in self._things[number].spots]
        if self.site:
            near += [(number, known) for number, known in self.site.near(spot.box) if number not in self._things]
        matching = [(spot.away_m(other), number) for number, other in near if spot.matches(other)]
        for _, number in sorted(matching):
            thing = self._things.get(number) or (self.site.recall(number, alert_id) if self.site else None)
            if thing and self._admits(thing, sighting, spot):
                return thing
        return None

    def _admits(self, thing: Thing, sighting: Sighting, spot: Spot) -> bool:
        """Two alerts of one pass are two things, unless another pass has seen them as one."""
        if not thing.was_seen_within(self._pass_lines, sighting):
            return True
        others = (each.spot for each in thing.sightings.values() if not each.is_within(self._pass_lines, sighting))
        return any(other and spot.away_m(other) <= other.radius_m for other in others)

    def _missed_now(self, stretch: Stretch) -> Iterator[Thing]:
        assert stretch.box
        assert self._visit
        own = Sighting(self._flight, stretch.own.start, stretch.own.stop - 1, 0, None)
        for thing in map(self._things.__getitem__, self._grid.near(stretch.box)):
            if thing.visit == self._visit.number and not thing.was_seen_within(0, own):
                yield from self._misses(thing, self._flight, stretch)

    def _missed_before(self, stretch: Stretch) -> Iterator[Thing]:
        """A leg that saw nothing counts just as much when it was flown first, or just after a tight turn."""
        due: list[Thing] = []
        waiting: list[Thing] = []
        for thing in self._not_looked_back:
            if thing.spot and thing.sightings:
                first = thing.sightings[min(thing.sightings)]
                (due if first.first_line < stretch.own.stop else waiting).append(thing)
        self._not_looked_back = waiting
        due = sorted(due, key=lambda thing: -thing.priority)[:MAX_LOOKED_BACK]
        spots = [thing.spot for thing in due if thing.spot]
        for flight, earlier, under in self._lookout.earlier(spots, stretch) if due else ():
            for index in under:
                yield from self._misses(due[index], flight, earlier)

    def _misses(self, thing: Thing, flight: int, stretch: Stretch) -> Iterator[Thing]:
        """The thing, once for each of the stretch's passes that found its place empty."""
        for line in stretch.empty_passes(thing.spot) if thing.spot else ():
            if not thing.was_seen_within(self._pass_lines, Sighting(flight, line, line, 0, None)):
                yield thing

    def _leave_behind(self, line: int | None) -> None:
        """Let other alerts match the objects that lie a pass behind this line, or all."""
        while self._under_swath and (line is None or line - self._under_swath[0][0].last_line > self._pass_lines):
            self._enter(self._under_swath.popleft()[1])

    def _enter(self, thing: Thing) -> None:
        if thing.spot and self._things.get(thing.number) is thing:
            self._grid.put(thing.number, thing.spot)

    def _remember(self, thing: Thing) -> Thing:
        self._things[thing.number] = thing
        self._things.move_to_end(thing.number)
        if len(self._things) > REMEMBERED_OBJECTS:
            _, oldest = self._things.popitem(last=False)
            self._grid.remove(oldest.number)
            self._forget_sightings(oldest)
        return thing

    def _forget_sightings(self, thing: Thing) -> None:
        for alert_id in thing.sightings:
            self._thing_of.pop(alert_id, None)
            self._added_revisions.pop(alert_id, None)
        thing.sightings = {}
