import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import qmc

from jaxsa_kernels import sequences


def key(seed):
    return np.array([0, seed], np.uint32)


def points_at(sequence, indices):
    return sequences.bits_at(sequence, indices)


@pytest.mark.parametrize(("dimensions", "n"), [(1, 64), (2, 64), (40, 4096), (21201, 8)])
def test_unscrambled_points_are_scipys(dimensions, n):
    bits = sequences.first_chunk(sequences.unscrambled(dimensions), n)
    np.testing.assert_array_equal(bits.T / 2**32, qmc.Sobol(dimensions, scramble=False).random(n))


@pytest.mark.parametrize(("dimensions", "start"), [(1200, 2**15 - 3), (12, 2**22 + 12345)])
def test_distant_points_are_scipys(dimensions, start):
    expected = qmc.Sobol(dimensions, scramble=False).fast_forward(start).random(8)
    bits = points_at(sequences.unscrambled(dimensions), start + np.arange(8))
    np.testing.assert_array_equal(bits.T / 2**32, expected)


def test_a_chunk_is_the_first_one_with_an_offset():
    sequence = sequences.scrambled(6, key(1))
    offset = sequences.offsets(sequences.offset_table(sequence), np.array([5 * 64]))[:, 0]
    np.testing.assert_array_equal(
        sequences.first_chunk(sequence, 64) ^ offset, points_at(sequence, 5 * 64 + np.arange(64))
    )


@pytest.mark.parametrize("start", [0, 3 * 256, 2**30 - 256])
def test_scrambled_points_are_a_net(start):
    bits = points_at(sequences.scrambled(30, key(7)), start + np.arange(256)).astype(np.int64)
    for column in bits:
        assert sorted(column >> 24) == list(range(256))
    for m in range(9):
        boxes = (bits[0] >> (32 - m) << (8 - m)) | (bits[1] >> (24 + m))
        assert sorted(boxes) == list(range(256))


def test_scrambles_are_unbiased_and_beat_random_points():
    """The integral of the product of 2u over four dimensions is 1, with variance (4/3)^4 - 1."""
    estimates = []
    for seed in range(200):
        bits = sequences.first_chunk(sequences.scrambled(4, key(seed)), 256)
        estimates.append(np.prod(2 * sequences.to_unit(bits, np.float64), axis=0).mean())
    assert abs(np.mean(estimates) - 1) < 4 * np.std(estimates) / np.sqrt(200)
    assert 0 < np.std(estimates) < np.sqrt(((4 / 3) ** 4 - 1) / 256) / 4


def test_more_dimensions_leave_the_earlier_ones_alone():
    few, many = (sequences.first_chunk(sequences.scrambled(d, key(2)), 16) for d in (3, 9))
    np.testing.assert_array_equal(few, many[:3])


@pytest.mark.parametrize("x64", [True, False])
def test_numpy_and_jax_agree(x64):
    def points(words, indices):
        sequence = sequences.scrambled(5, words)
        bits = sequences.first_chunk(sequence, 4), points_at(sequence, indices)
        return *bits, sequences.to_unit(bits[1], jnp.result_type(float))

    arguments = np.array([2**32 - 1, 3], np.uint32), np.array([0, 1, 77, 2**30 - 1])
    with jax.enable_x64(x64):
        for traced, plain in zip(jax.jit(points)(*arguments), points(*arguments), strict=True):
            assert isinstance(plain, np.ndarray)
            np.testing.assert_array_equal(np.asarray(traced), plain, strict=True)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_unit_points_lie_strictly_inside_and_symmetrically(dtype):
    low, high = sequences.to_unit(np.array([0, 2**32 - 1], np.uint32), dtype)
    assert low.dtype == dtype
    assert 0 < low == 1 - high


def test_scipys_sampler_stands_in_for_its_private_file(monkeypatch):
    def moved():
        raise FileNotFoundError

    expected = sequences.unscrambled(400).directions
    monkeypatch.setattr("jaxsa_kernels.direction_numbers._from_file", moved)
    for d in (1, 2, 400):
        np.testing.assert_array_equal(
            sequences.unscrambled.__wrapped__(d).directions, expected[:, :d]
        )
