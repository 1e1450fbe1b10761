"""Tables of inputs on the unit cube, laid out as other libraries lay them out."""

import itertools

import numpy as np


def saltelli(random, n, d):
    a, b = random.random((2, n, 1, d))
    return np.concatenate([a, np.where(np.eye(d, dtype=bool), b, a), b], axis=1).reshape(-1, d)


def morris(random, trajectories, d, levels=4):
    start = random.integers(levels, size=(trajectories, 1, d))
    moved = np.argsort(random.random(start.shape)) < np.arange(d + 1)[:, None]
    return ((start + moved * (levels // 2)) % levels).reshape(-1, d) / (levels - 1)


def fast(random, n, d):
    """With the frequencies of Saltelli, Tarantola and Chan 1999, for four harmonics."""
    high = (n - 1) // 8
    most = high // 8
    low = np.linspace(1, most, d - 1).astype(int) if most >= d - 1 else np.arange(d - 1) % most + 1
    s = 2 * np.pi * np.arange(n)[:, None] / n
    angles = [s * np.insert(low, i, high) + 2 * np.pi * random.random() for i in range(d)]
    return 0.5 + np.arcsin(np.sin(np.vstack(angles))) / np.pi


def grid(*counts):
    return np.array(list(itertools.product(*((np.arange(m) + 0.5) / m for m in counts))))
