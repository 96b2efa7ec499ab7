"""Says which setting looks wrong, from what the imagery had to correct."""

from stream.records import Correction

_NOTABLE_TURN_DEG, _NOTABLE_STRETCH, _NOTABLE_OFFSET_SAMPLES = 1.0, 0.03, 16


def advice_on(correction: Correction | None) -> dict[str, str]:
    """A sentence for each of `heading`, `scale` and `offset` that is notably wrong."""
    if correction is None:
        return {}
    turn_deg, scale, advice = correction.turn_deg, correction.scale, {}
    if abs(turn_deg) > _NOTABLE_TURN_DEG:
        way = "clockwise" if turn_deg > 0 else "anticlockwise"
        advice["heading"] = f"Lines had to be turned {abs(turn_deg):.1f} degrees {way} to match the reference."
        if correction.has_positions:
            advice["heading"] += (
                " The heading looks wrong, as a magnetic one would be:"
                f" with a navigation log, add {turn_deg:.1f} to --boresight-heading-deg."
            )
    if abs(scale - 1) > _NOTABLE_STRETCH:
        advice["scale"] = f"Lines had to be made {scale:.2f} times as long to match the reference."
        if correction.has_positions:
            advice["scale"] += (
                f" The height above the ground looks {abs(1 / scale - 1):.0%} too {'low' if scale > 1 else 'high'}:"
                " check the datum of --ground-height-m or --dem, and --field-of-view-deg."
            )
    if correction.has_positions and correction.offset_samples > _NOTABLE_OFFSET_SAMPLES:
        advice["offset"] = (
            f"Lines were found {correction.offset_samples:.0f} pixels from their positions."
            " Check both maps' datums, --time-offset-s, --boresight-roll-deg and --boresight-pitch-deg."
        )
    return advice
