"""Fits a mixture by expectation–maximisation, to samples that may carry white noise of a known variance."""

import numpy as np

from core.arrays import Floats
from core.errors import InvalidInputError
from core.profiles.mixture import WIDTH, Mixture, shares_of
from core.steps import Steps

FEWEST_SAMPLES = 2048
_MOST_PATCHES, _MOST_COMPONENTS, _PATCHES_A_COMPONENT = 24_000, 28, 500
_ROUNDS, _FLOOR, _FAINT_SHARE = 16, 1e-6, 0.01
_STRANGE = 1e-4
"""The weight of the broad components that take whatever the examples never showed."""


def fit(
    samples: Floats,
    noise: Floats | None = None,
    start: Mixture | None = None,
    rounds: int = _ROUNDS,
    most_patches: int = _MOST_PATCHES,
) -> Steps[Mixture]:
    """`samples` are centred, with NaN between examples. `noise` is each sample's variance."""
    patches, noises, rms = _patches(samples, noise, most_patches)
    if start is None:
        shares = _first_shares(patches)
    else:
        rms, patches, noises = (
            start.rms,
            patches * np.float32(rms / start.rms),
            noises * np.float32(rms / start.rms) ** 2,
        )
        shares = _expect(start, patches, noises)[:-2]
    for done in range(rounds):
        mixture = _maximise(patches, noises, shares, rms)
        yield done / rounds
        shares = _expect(mixture, patches, noises)
    return _with_room_for_surprises(mixture, patches)


def _patches(samples: Floats, noise: Floats | None, most: int) -> tuple[Floats, Floats, float]:
    missing = np.append(0, np.cumsum(np.isnan(samples)))
    starts = np.flatnonzero(missing[WIDTH:] == missing[:-WIDTH])
    if (usable := int(np.count_nonzero(~np.isnan(samples)))) < FEWEST_SAMPLES or len(
        starts
    ) < FEWEST_SAMPLES // WIDTH:
        raise InvalidInputError(
            f"A profile needs at least {FEWEST_SAMPLES} samples, in runs of {WIDTH} or more, and does best "
            f"with 100,000. These have {usable} samples"
            + (", in runs that are too short." if usable >= FEWEST_SAMPLES else ".")
        )
    starts = np.random.default_rng(0).permutation(starts)[:most]
    patches = samples[starts[:, None] + np.arange(WIDTH)].astype(np.float64)
    if not (largest := np.abs(patches).max()):
        raise InvalidInputError("The examples are flat, and a profile needs a signal that varies.")
    rms = float(largest * np.sqrt(np.mean((patches / largest) ** 2)))
    noises = np.zeros(len(starts)) if noise is None else noise[starts] / rms**2
    return (patches / rms).astype(np.float32), noises.astype(np.float32), rms


def _first_shares(patches: Floats) -> Floats:
    """By loudness, and then by where in the patch the energy lies."""
    count = int(np.clip(len(patches) // _PATCHES_A_COMPONENT, 1, _MOST_COMPONENTS))
    energies = np.diff(patches) ** 2 + 1e-12
    loudness = np.argsort(np.argsort(energies.sum(axis=1))) / len(patches)
    place = np.argsort(np.argsort(energies @ np.arange(WIDTH - 1) / energies.sum(axis=1))) / len(patches)
    order = np.argsort(np.argsort(np.floor(loudness**2 * 3) + place))
    return np.asarray(order * count // len(patches) == np.arange(count)[:, None], np.float32)


def _expect(mixture: Mixture, patches: Floats, noises: Floats) -> Floats:
    rows = []
    for weight, mean, axes, variances in zip(
        mixture.weights, mixture.means, mixture.axes, mixture.variances, strict=True
    ):
        along, spread = (patches - mean) @ axes.T, variances + (noises[:, None] if noises.any() else 0)
        rows.append(
            np.log(weight) - 0.5 * ((along * along / spread).sum(axis=1) + np.log(spread).sum(axis=-1))
        )
    return shares_of(np.array(rows))


def _maximise(patches: Floats, noises: Floats, shares: Floats, rms: float) -> Mixture:
    parts = []
    for share in shares[shares.sum(axis=1) >= min(WIDTH / 2, shares.sum(axis=1).max())]:
        own = np.flatnonzero(share > _FAINT_SHARE)
        weights = share[own] / share[own].sum()
        mean = weights @ patches[own]
        centred = (patches[own] - mean) * np.sqrt(weights)[:, None]
        variances, axes = np.linalg.eigh((centred.T @ centred).astype(np.float64))
        noise = float(weights @ noises[own])
        parts.append(
            (share.mean(), mean, axes.T[::-1], np.maximum(variances[::-1] - noise, _FLOOR + 0.01 * noise))
        )
    weights, means, axes, variances = (np.array(each, np.float32) for each in zip(*parts, strict=True))
    return Mixture(weights, means, axes, variances, rms)


def _with_room_for_surprises(mixture: Mixture, patches: Floats) -> Mixture:
    """One component like all the signal but louder, and one that is white."""
    variances, axes = np.linalg.eigh((patches.T @ patches).astype(np.float64) / len(patches))
    more = {
        "weights": [_STRANGE] * 2,
        "means": np.zeros((2, WIDTH)),
        "axes": [axes.T[::-1]] * 2,
        "variances": [9 * np.maximum(variances[::-1], _FLOOR), np.maximum(4 * variances[::-1], 1)],
    }
    joined = {
        name: np.concatenate([getattr(mixture, name), each]).astype(np.float32) for name, each in more.items()
    }
    return Mixture(**joined, rms=mixture.rms)
