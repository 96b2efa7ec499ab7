"""Trains the object scorer's network, on a processor. Only this script needs PyTorch.

    python training/train.py grounds.npz stream/detectors/default/object_network.npz

The first round learns from planted objects and from the strongest lone spots. The later ones choose their real spots
by that rule and the network so far together. `grounds.py` makes the first file.
The imagery is the USDA's NAIP, in crops by Ventura et al. 2024 (CC BY 4.0).
"""

import sys

import cv2
import numpy as np
import torch
from planting import DOUBT, MASK, inputs_of, make_crop, make_sprite, projection_for
from torch import nn

SEED, BATCH, SPRITES = 0, 16, 1500
# Steps; and the unmarked real spots, for each pair on average, that are taught as objects and that are left out.
ROUNDS = ((1500, 12, 45), (3000, 18, 70), (7500, 20, 70))
EACH_PASS, WIDTH = 12, 24
# A pixel amid an object counts this many times; and a confident miss of the background no more than this.
OBJECT_WEIGHT, LARGEST_LOSS = 3.0, 3.0


class Network(nn.Module):
    """One filter bank reads each pass at half resolution. Three layers compare them. The last gives 2 x 2 pixels."""

    def __init__(self):
        super().__init__()
        self.first = nn.Conv2d(4, EACH_PASS, 4, 2, 1)
        spreads = (1, 1, 2)
        self.middle = nn.ModuleList(nn.Conv2d(WIDTH, WIDTH, 3, 1, (1, s), (1, s), bias=False) for s in spreads)
        self.norms = nn.ModuleList(nn.BatchNorm2d(WIDTH) for _ in spreads)
        self.last = nn.Conv2d(WIDTH, 4, 1)
        nn.init.constant_(self.last.bias, -4.0)

    def forward(self, inputs):
        values = torch.cat([self.first(inputs[:, :4]), self.first(inputs[:, 4:])], dim=1).relu()
        for layer, norm in zip(self.middle, self.norms, strict=True):
            values = norm(layer(values)).relu()
        return nn.functional.pixel_shuffle(self.last(values), 2)[:, 0]

    def arrays(self):
        layers = [nn.utils.fuse_conv_bn_eval(*both) for both in zip(self.middle, self.norms, strict=True)]
        named = {"first": self.first, "last": self.last} | {f"middle{i}": layer for i, layer in enumerate(layers)}
        return {
            f"{name}_{part}": getattr(layer, part).detach().contiguous().numpy()
            for name, layer in named.items()
            for part in ("weight", "bias")
        }


def loss_of(logits, targets):
    """The background's loss is bounded, because real objects that nobody marked lie in it."""
    missed, false = nn.functional.softplus(-logits), nn.functional.softplus(logits)
    false = LARGEST_LOSS * torch.log1p(false / LARGEST_LOSS)
    return (OBJECT_WEIGHT * missed * (targets == 1) + false * (targets == 0)).mean()


def marked(grounds, evidence, sure, doubtful):
    """With DOUBT set to 2 amid the `sure` highest peaks of `evidence`, 1 around the `doubtful` highest, else 0."""
    peaks = np.array([np.where(each == cv2.dilate(each, np.ones((7, 7), np.uint8)), each, -99) for each in evidence])
    levels, grounds = np.sort(peaks.ravel())[[-sure * len(peaks), -doubtful * len(peaks)]], grounds.copy()
    shapes = np.ones((3, 3), np.uint8), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (9, 9))
    for ground, own in zip(grounds, peaks, strict=True):
        ground[..., DOUBT] = sum(
            cv2.dilate((own > at).astype(np.uint8), s) for at, s in zip(levels, shapes, strict=True)
        )
    return grounds


def logits_of(rng, network, ground):
    """The mean over a few made-up sensors and turns."""
    views = []
    for turn in range(4):
        passes = [ground[..., side : side + 4] / ground[..., side : side + 4].mean(axis=(0, 1)) for side in (0, 4)]
        projection = projection_for(rng, passes[0].reshape(-1, 4)[::7])
        inputs = [inputs_of(each @ projection, ground[..., MASK], each.reshape(-1, 4) @ projection) for each in passes]
        with torch.no_grad():
            logits = network.eval()(torch.from_numpy(np.rot90(np.concatenate(inputs), turn, (1, 2)).copy())[None])
        views.append(np.rot90(logits[0].numpy(), -turn))
    return np.mean(views, axis=0)


def learn(rng, network, grounds, sprites, steps):
    optimiser = torch.optim.AdamW(network.train().parameters(), weight_decay=0.02)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1e-2, total_steps=steps, pct_start=0.1)
    pool, losses = [], []
    for step in range(steps):
        # Making a crop costs more than learning from it, so each is used several times, turned another way.
        pool += [make_crop(rng, grounds[rng.integers(len(grounds))], sprites) for _ in range(1 if step else 1000)]
        inputs, targets = map(np.array, zip(*(pool[i] for i in rng.integers(len(pool), size=BATCH)), strict=True))
        turns, order = rng.integers(4), np.roll(np.arange(8), 4 * rng.integers(2))
        signs = np.tile([1, *rng.choice([-1, 1], 3)], 2).astype(np.float32)[:, None, None]
        inputs, targets = np.rot90(inputs[:, order] * signs, turns, (2, 3)), np.rot90(targets, turns, (1, 2))
        logits = network(torch.from_numpy(inputs.copy()).contiguous(memory_format=torch.channels_last))
        loss = loss_of(logits, torch.from_numpy(targets.copy()))
        optimiser.zero_grad(), loss.backward(), optimiser.step(), schedule.step()
        losses.append(loss.item())
        if (step + 1) % 500 == 0:
            print(step + 1, f"{np.mean(losses[-500:]):.4f}", flush=True)


def main():
    torch.manual_seed(SEED), torch.set_num_threads(1), cv2.setNumThreads(1)
    rng, grounds = np.random.default_rng(SEED), np.load(sys.argv[1])["grounds"]
    sprites, network = [make_sprite(rng) for _ in range(SPRITES)], Network().to(memory_format=torch.channels_last)
    evidence = lone = grounds[..., DOUBT].copy()
    for steps, sure, doubtful in ROUNDS:
        learn(rng, network, marked(grounds, evidence, sure, doubtful), sprites, steps)
        logits = np.array([logits_of(rng, network, ground) for ground in grounds])
        evidence = lone / np.ptp(np.quantile(lone, (0.99, 0.9995))) + logits / np.ptp(
            np.quantile(logits, (0.99, 0.9995))
        )
        evidence = evidence.astype(np.float32)
    np.savez(sys.argv[2], **network.eval().arrays())


if __name__ == "__main__":
    main()
