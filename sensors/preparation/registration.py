"""Brings the legs of one survey together from the imagery alone, however far a crooked mount has put them apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sensors.preparation.adjustment import Adjustment, widest_search
from sensors.preparation.pieces import Piece, Plane, cut_into_pieces, overlapping
from sensors.preparation.quicklook import own_channels
from sensors.recording import Recording
from stream.arrays import Array, Doubles

PAIRS_PER_LEG, FEWEST_PAIRS = 3, 12
# How far each may well be, in half swaths: the shift of every line, its turn and stretch, and one leg's own shift.
SHIFT_SPREAD, TURN_SPREAD, LEG_SPREAD = 0.3, 0.02, 0.03


@dataclass(frozen=True)
class Leg:
    """Some `rows` of one of a survey's recordings, which count from 0."""

    flight: int
    rows: range


class _LegModel:
    """With places as complex numbers, the point at x along a line, from -1 to 1, moves by u (a + b x) + c.

    u is the way from the line's middle to its end. a and b are the same for all lines, as a crooked mount's error is,
    so opposite legs meet half way and the mosaic stays in its true place. c is the leg's own.
    """

    def __init__(self, recordings: Sequence[Recording], legs: Sequence[Leg], plane: Plane) -> None:
        self._recordings, self._legs, self._plane = recordings, legs, plane
        own = [LEG_SPREAD * plane.swath_pixels / 2] * len(legs)
        self.spreads = np.repeat([SHIFT_SPREAD, TURN_SPREAD, *own], 2)
        # A row is south and a column east.
        self._across = [1j * recording.outline().across / plane.pixel_m for recording in recordings]
        self._unmoved: dict[int, Doubles] = {}

    def meshes(self, pieces: Sequence[Piece], parameters: Doubles) -> list[Doubles]:
        meshes = []
        for piece in pieces:
            if id(piece) not in self._unmoved:
                positions = self._recordings[piece.flight].positions(slice(piece.lines.start, piece.lines[-1] + 1))
                self._unmoved[id(piece)] = piece.mesh(positions[:: piece.lines.step], self._plane)
            shift, slope = (part[piece.lines, None] for part in self._moves(piece.flight, parameters))
            move = shift + slope * _along_line(piece, np.arange(piece.quicklook.info.samples))
            meshes.append(self._unmoved[id(piece)] + np.stack([move.real, move.imag], axis=-1))
        return meshes

    def slopes(self, piece: Piece, pixels: Doubles, parameters: Doubles) -> Doubles:
        rows = np.rint(np.nan_to_num(pixels[:, 0])).astype(int).clip(0, len(piece.rows) - 1)
        across = self._across[piece.flight][piece.lines][rows]
        is_own = [leg.flight == piece.flight and piece.lines.start in leg.rows for leg in self._legs]
        terms = np.column_stack([across, across * _along_line(piece, pixels[:, 1]), np.tile(is_own, (len(rows), 1))])
        terms = np.kron(terms, (1, 1j))
        return np.stack([terms.real, terms.imag], axis=1)

    def move_recordings(self, parameters: Doubles) -> None:
        for flight, recording in enumerate(self._recordings):
            moves = self._moves(flight, parameters)
            recording.move_lines(*(np.column_stack([m.imag, -m.real]) * self._plane.pixel_deg for m in moves))

    def _moves(self, flight: int, parameters: Doubles) -> tuple[Array, Array]:
        """Each line's shift, and the further move of its end. A turn passes from one leg's own shift to the next's."""
        values, across = parameters.reshape(-1, 2) @ (1, 1j), np.nan_to_num(self._across[flight])
        own = [(leg.rows, c) for leg, c in zip(self._legs, values[2:], strict=True) if leg.flight == flight]
        ends = [row for rows, _ in own for row in (rows.start, rows.stop - 1)]
        shifts = np.interp(np.arange(len(across)), ends, np.repeat([c for _, c in own], 2)) if own else 0
        return across * values[0] + shifts, across * values[1]


def register_legs(recordings: Sequence[Recording], legs: Sequence[Leg], moves: bool) -> float | None:
    """Returns how many metres apart the overlaps were, or None if they match nowhere. If it `moves`, they now meet."""
    first = recordings[legs[0].flight]
    plane, channels = Plane(first.outline(), first.flight.samples), own_channels(first.raster)
    pieces = [
        piece
        for flight, recording in enumerate(recordings)
        for piece in cut_into_pieces(flight, recording, channels, plane, [g.rows for g in legs if g.flight == flight])
    ]
    pairs = overlapping(pieces, widest_search(plane), max(PAIRS_PER_LEG * len(legs), FEWEST_PAIRS))
    if not pairs:
        return None
    model = _LegModel(recordings, legs, plane)
    adjustment = Adjustment(model, pairs, plane)
    adjustment.approach()
    adjustment.settle(2, 0.3)
    if not adjustment.holds:
        return None
    apart_m = float(np.median(adjustment.errors_m(np.zeros_like(adjustment.parameters))))
    if moves:
        model.move_recordings(adjustment.parameters)
    return apart_m


def _along_line(piece: Piece, samples: Array) -> Doubles:
    return np.asarray((2 * samples + 1) / piece.quicklook.info.samples - 1)
