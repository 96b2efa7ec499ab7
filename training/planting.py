"""Makes training crops: real ground, with made-up objects that came, went or stayed."""

from typing import NamedTuple

import cv2
import numpy as np

CROP, SPRITE, OVERSAMPLING = 56, 24, 4
# As in stream/detectors/default/object_inputs.py, which a test holds these to.
DARKEST, LEAST_SPREADS, SQUASH = 0.15, (0.15, 0.01, 0.01, 0.01), 4.0
MASK, DOUBT, GREEN = 8, 9, 10
FIELD_SHARE = 0.12
# Red, green, blue and near infrared, from black at 0 to white at 1; and how common each is.
PAINTS = np.array(
    [
        [1, 1, 1, 0.95],
        [0.6, 0.62, 0.65, 0.55],
        [0.3, 0.31, 0.35, 0.25],
        [0.06, 0.07, 0.11, 0.05],
        [0.6, 0.15, 0.2, 0.6],
        [0.12, 0.25, 0.5, 0.3],
    ]
)
PAINT_SHARES = (0.25, 0.13, 0.14, 0.33, 0.08, 0.07)


class Sprite(NamedTuple):
    """(SPRITE, SPRITE) shares of each pixel: the whole object, and its parts in a second tone."""

    body: np.ndarray
    trim: np.ndarray
    angle: float
    width: float


def make_sprite(rng):
    """Most are shaped like a vehicle. The rest are any block or disc of 3 to 15 pixels."""
    is_vehicle = rng.random() < 0.8
    length = np.clip(rng.lognormal(np.log(8.2), 0.25), 4, 17) if is_vehicle else rng.uniform(3.5, 15)
    width = min(length / rng.uniform(2.0, 2.8), 4.5) if is_vehicle else rng.uniform(2.5, min(length, 8))
    angle = rng.uniform(0, np.pi) if rng.random() < 0.6 else rng.integers(2) * np.pi / 2 + rng.normal(0, 0.05)
    down, right = (np.indices((SPRITE * OVERSAMPLING,) * 2) + 0.5) / OVERSAMPLING - SPRITE / 2
    along = (right * np.cos(angle) + down * np.sin(angle)) / (length / 2)
    across = (down * np.cos(angle) - right * np.sin(angle)) / (width / 2)
    power = 6 if is_vehicle else rng.choice([2, 8])
    body, trim = np.abs(along) ** power + np.abs(across) ** power < 1, np.zeros(along.shape, bool)
    for middle in rng.permutation([-1, 1]) * [rng.uniform(0.25, 0.5), rng.uniform(0.4, 0.8)]:
        trim |= (np.abs(along - middle) < rng.uniform(0.08, 0.22)) & (rng.random() < 0.8)
    shares = (
        cv2.resize(part.astype(np.float32), (SPRITE, SPRITE), interpolation=cv2.INTER_AREA)
        for part in (body, body & trim)
    )
    return Sprite(*shares, angle, width)


def moved(image, down, right):
    return cv2.warpAffine(image, np.array([[1, 0, right], [0, 1, down]]), image.shape[::-1])


class Look(NamedTuple):
    """How one pass shows things: its black and white, where shadows fall, its blur, and the halo of its sharpening."""

    black: np.ndarray
    white: np.ndarray
    shadow: np.ndarray
    blur: float
    halo: float


def look_of(rng, image, blur):
    black, bright = np.percentile(image[::5, ::5], (0.5, 99.8), axis=(0, 1))
    white = np.full(4, max(bright[:3].mean(), rng.uniform(190, 240))) * [1, 1, 1, rng.uniform(0.8, 1)]
    turn = rng.uniform(0, 2 * np.pi)
    return Look(
        # Open country may hold nothing nearly as dark as a black car.
        np.minimum(black, rng.uniform(30, 70)) * min(rng.uniform(0.3, 1.6), 1),
        white,
        rng.uniform(0.3, 2.2) * np.array([np.sin(turn), np.cos(turn)]),
        blur,
        rng.uniform(0, 0.7),
    )


def paint_of(rng):
    paint = PAINTS[rng.choice(len(PAINTS), p=PAINT_SHARES)] if rng.random() < 0.88 else rng.uniform(0, 1, 4)
    paint = paint * rng.uniform(0.8, 1.1) + rng.normal(0, 0.02, 4)
    return paint, paint + rng.uniform(0.45, 1) * (PAINTS[3] - paint) if rng.random() < 0.85 else rng.uniform(
        0, 1
    ) * PAINTS[0]


def draw(canvas, corner, sprite, paints, look, shift):
    """Returns by how much the canvas changed, as a root sum of squares over the range from black to white."""
    patch = canvas[corner[0] : corner[0] + SPRITE, corner[1] : corner[1] + SPRITE]
    body, trim = (moved(part, *shift) for part in sprite[:2])
    shade = np.maximum(moved(sprite.body, *(shift + look.shadow)), moved(sprite.body, *(shift + look.shadow / 2)))
    body, trim, shade = np.moveaxis(
        cv2.GaussianBlur(np.dstack([body, trim, shade * (1 - body)]), (0, 0), look.blur), -1, 0
    )[..., None]
    first, second = (look.black + paint * (look.white - look.black) for paint in paints)
    change = body * (first - patch) + trim * (second - first) + 0.75 * shade * (look.black - patch)
    change += look.halo * (change - cv2.GaussianBlur(change, (0, 0), 1.3))
    patch += change
    return np.sqrt(np.mean((change / (look.white - look.black)) ** 2, axis=-1).sum())


def inputs_of(components, present, around):
    """(4, lines, samples) from (lines, samples, up to 4 components), scaled by those of the pixels `around`."""
    level = around[:, 0].mean()

    def unscaled(values):
        light = np.maximum(values[..., :1] / level, 0) + DARKEST
        return np.concatenate([2 * np.sqrt(light), values[..., 1:] / level / light], axis=-1)

    usual, count = unscaled(around), around.shape[1]
    standard = (unscaled(components) - usual.mean(axis=0)) / np.hypot(usual.std(axis=0), LEAST_SPREADS[:count])
    inputs = np.zeros((4, *present.shape), np.float32)
    inputs[:count] = np.moveaxis(standard / np.sqrt(1 + (standard / SQUASH) ** 2), -1, 0) * present
    return inputs


def projection_for(rng, pixels):
    """Principal components of some of the bands, under a made-up noise, so that no sensor's own are learnt."""
    bands = [[0, 1, 2, 3], [0, 1, 2], [rng.integers(4)]][rng.choice(3, p=[0.6, 0.36, 0.04])]
    weights = np.eye(4)[:, bands] * np.exp(rng.normal(0, 0.35, len(bands)))
    vectors = np.linalg.eigh(np.atleast_2d(np.cov((pixels @ weights).T)))[1][:, ::-1]
    signs = np.append(np.sign(pixels.mean(axis=0) @ weights @ vectors[:, 0]), rng.choice([-1, 1], len(bands) - 1))
    return (weights @ vectors * signs).astype(np.float32)


def cut_ground(rng, ground):
    """Some crops are of coarser pixels, and all are turned, mirrored and put in either order."""
    side = int(CROP * (1 if rng.random() < 0.75 else rng.uniform(0.85, 1.9)))
    top, left = rng.integers(0, len(ground) - side, 2)
    window = ground[top : top + side, left : left + side]
    ways = (0, cv2.INTER_AREA), (4, cv2.INTER_AREA), (8, cv2.INTER_NEAREST)
    parts = [cv2.resize(window[..., first : first + 4], (CROP, CROP), interpolation=way) for first, way in ways]
    crop = np.rot90(np.dstack(parts)[:: rng.choice([-1, 1])], rng.integers(4))
    around = ground[max(top - rng.integers(200), 0) : top + side : 3, ::6].reshape(-1, ground.shape[-1])
    order = [4, 5, 6, 7, 0, 1, 2, 3, 8, 9, 10] if rng.random() < 0.5 else list(range(11))
    return crop[..., order], around[:, order]


def lay_fields(rng, crop, around):
    """Cover the crop with plots in the ground's own colours, a third of which changed. None is an object."""
    turn, grid, sides = rng.uniform(0, np.pi), np.indices((CROP, CROP)), rng.uniform(3, 9) * rng.uniform(1, 2.5, 2)
    wobble = cv2.resize(rng.normal(0, rng.uniform(0.3, 2), (8, 8, 2)), (CROP, CROP), interpolation=cv2.INTER_CUBIC)
    along = (grid[0] * np.cos(turn) + grid[1] * np.sin(turn) + wobble[..., 0]) / sides[0]
    across = (grid[1] * np.cos(turn) - grid[0] * np.sin(turn) + wobble[..., 1]) / sides[1]
    rows = np.floor(along).astype(int) % 40
    plots = rows * 40 + np.floor(across * rng.uniform(0.5, 1.5, 40)[rows] + rng.random(40)[rows]).astype(int) % 40
    palette = around[rng.integers(len(around), size=rng.integers(4, 30))]
    before = rng.integers(len(palette), size=1600)
    after = np.where(rng.random(1600) < rng.uniform(0.2, 0.6), rng.integers(len(palette), size=1600), before)
    crop, cover, blur = crop.copy(), rng.uniform(0.6, 0.9), rng.uniform(0.5, 1)
    for side, chosen in ((0, before), (4, after)):
        colours = cv2.GaussianBlur(palette[chosen[plots], side : side + 4], (0, 0), blur)
        crop[..., side : side + 4] += cover * (colours - crop[..., side : side + 4])
    crop[..., DOUBT] = crop[..., DOUBT] > 0
    return crop


def places_for(rng, crop, count):
    """Things that move stand mostly on open, even ground."""
    grey = crop[..., :3].mean(axis=-1) + crop[..., 4:7].mean(axis=-1)
    roughness = cv2.blur(np.abs(grey - cv2.blur(grey, (5, 5))), (5, 5))
    odds = (0.06 + (crop[..., GREEN] < 0.12) / (1 + (roughness / 9) ** 2)) * crop[..., MASK]
    count = rng.binomial(count, min(0.35 + 1.5 * odds.mean(), 1))
    return np.transpose(np.unravel_index(rng.choice(odds.size, count, p=odds.ravel() / odds.sum()), odds.shape))


def make_crop(rng, ground, sprites):
    """The inputs (8, CROP, CROP), and the target: 1 amid an object that came or went, 0 away from one, else -1."""
    crop, around = cut_ground(rng, ground)
    crop = lay_fields(rng, crop, around) if rng.random() < FIELD_SHARE else crop
    half, blur = SPRITE // 2, rng.uniform(0.45, 0.95)
    canvases = [
        np.pad(crop[..., side : side + 4], ((SPRITE, SPRITE), (SPRITE, SPRITE), (0, 0)), "edge") for side in (0, 4)
    ]
    looks = [look_of(rng, ground[..., :4], blur * rng.uniform(0.85, 1.15)) for _ in range(2)]
    taken, grid = np.pad(0.2 * (crop[..., DOUBT] > 0), SPRITE), np.indices((CROP, CROP))
    wanted, ignored = crop[..., DOUBT] == 2, np.pad(crop[..., DOUBT], SPRITE)
    for place in places_for(rng, crop, 4):
        sprite = sprites[rng.integers(len(sprites))]
        beside = (sprite.width + rng.uniform(1, 2)) * np.array([np.cos(sprite.angle), -np.sin(sprite.angle)])
        for turn in range(rng.choice([1, 2, 3], p=[0.8, 0.1, 0.1])):
            centre = place + rng.random(2) + turn * beside
            corner, shift = centre.astype(int) + SPRITE - half, centre - centre.astype(int)
            window = np.s_[corner[0] : corner[0] + SPRITE, corner[1] : corner[1] + SPRITE]
            if not ((centre >= 0) & (centre < CROP)).all() or (taken[window] * sprite.body).sum() > 1:
                continue
            taken[window] += sprite.body
            paints, fate = paint_of(rng), rng.choice(3, p=[0.36, 0.36, 0.28])
            if fate == 2:
                for canvas, look in zip(canvases, looks, strict=True):
                    draw(canvas, corner, sprite, paints, look, shift + rng.normal(0, 0.8, 2))
                continue
            if draw(canvases[fate], corner, sprite, paints, looks[fate], shift) > 0.75:
                wanted |= np.hypot(grid[0] + 0.5 - centre[0], grid[1] + 0.5 - centre[1]) < 1.5
            ignored[window] += cv2.dilate(sprite.body, np.ones((3, 3), np.uint8)) > 0.3
    inner, projection = np.s_[SPRITE:-SPRITE, SPRITE:-SPRITE], projection_for(rng, around[:, :4])
    gain, noise = around[:, :4].mean(axis=0) / around[:, 4:8].mean(axis=0), rng.uniform(0, 2)
    inputs = [
        inputs_of(
            (canvas[inner] + noise * rng.standard_normal((CROP, CROP, 4), np.float32)) * g @ projection,
            crop[..., MASK],
            usual * g @ projection,
        )
        for canvas, usual, g in zip(canvases, (around[:, :4], around[:, 4:8]), (1, gain), strict=True)
    ]
    return np.concatenate(inputs), np.where(wanted, 1, np.where(ignored[inner] > 0, -1, 0)).astype(np.float32)
