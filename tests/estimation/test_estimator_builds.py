"""Every build of the estimator's kernels against NumPy, on odd sizes."""

from importlib import import_module

import numpy as np
import pytest
from gnuradio.madoa import _estimator
from support import oracle
from support.scenes import noise
from support.streams import plain_covariance

SNAPSHOTS = 200


@pytest.fixture(params=["_estimator", "_estimator_avx2"])
def kernels(request):
    if request.param.endswith("avx2") and not _estimator.has_avx2():
        pytest.skip("this processor has no AVX2")
    return import_module(f"gnuradio.madoa.{request.param}")


def grid_of(kernels, points=720):
    place = np.arange(points)
    angles = np.column_stack([2 * np.pi * place / points, 0 * place])
    neighbours = np.column_stack([place - 1, place + 1]) % points
    return kernels.Grid(angles, neighbours, [[0, 2 * np.pi], [0, 0]], 2 * np.pi / points)


@pytest.mark.parametrize(("channels", "sources"), [(3, 1), (7, 3), (13, 5), (45, 2)])
@pytest.mark.parametrize("free", [False, True])
def test_the_fit_ends_at_an_optimum_of_the_plain_posterior(kernels, channels, sources, free):
    rng = np.random.default_rng(channels)
    positions = rng.uniform(0, 3, (channels, 3)) * [1, 1, 0]
    azimuths = np.linspace(20, 300, sources)
    samples = oracle.steering(positions, azimuths) @ noise(rng, sources, SNAPSHOTS)
    R = plain_covariance(samples + noise(rng, channels, SNAPSHOTS))
    prior = kernels.Prior([channels - 1], [0, 0], 2 * np.eye(2), [0, 0], [9, 9])
    likelihood = kernels.Likelihood(
        R, SNAPSHOTS, np.inf, 2 * np.pi * positions, prior, grid_of(kernels)
    )
    start = likelihood.start(likelihood.blank(free, free), np.radians([azimuths, 0 * azimuths]).T)
    model = likelihood.fit(likelihood.place(start, [channels - 1]), 200, 1e-10)

    def score(x):
        offsets = np.zeros((channels, 3))
        offsets[-1, :2] = x[sources:]
        waves = oracle.steering(positions + offsets / (2 * np.pi), np.degrees(x[:sources]))
        C = waves @ model.power @ waves.conj().T + model.noise * np.eye(channels)
        ratio = np.linalg.solve(C * np.exp(model.log_gain[:, None] + model.log_gain), R)
        deviance = np.trace(ratio).real - np.linalg.slogdet(ratio)[1] - channels
        return SNAPSHOTS * deviance + (offsets**2).sum() + (model.log_gain**2).sum() / 8

    x = np.append(model.angles[:, 0], model.offsets[-1, :2])
    assert model.score == pytest.approx(score(x), rel=1e-9)
    steps = 0.01 * np.diag(np.sqrt(likelihood.uncertainty(model).diagonal()))
    assert min(score(x + step) for step in [*steps, *-steps]) > score(x)


@pytest.mark.parametrize("channels", [3, 7, 13, 45])
def test_music_peaks(kernels, channels):
    rng = np.random.default_rng(channels)
    positions = rng.uniform(0, 2, (channels, 3)) * [1, 1, 0]
    waves = oracle.steering(positions, [33.3, 201.7])
    rows = oracle.noise_subspace(waves @ waves.conj().T, 2).conj().T
    peaks = kernels.music_peaks(grid_of(kernels), 2 * np.pi * positions, rows, 2)
    assert np.sort(np.degrees(peaks[:, 0])) == pytest.approx([33.3, 201.7], abs=1e-4)


@pytest.mark.parametrize("channels", [2, 7, 45])
def test_covariance_measures(kernels, channels):
    R = plain_covariance(noise(np.random.default_rng(channels), channels, 99))
    coherence = R / np.sqrt(np.outer(R.diagonal(), R.diagonal()))
    found = kernels.Covariance(R)
    assert found.matrix == pytest.approx(R / R.diagonal().mean())
    assert found.odds == pytest.approx(np.linalg.inv(coherence).diagonal().real - 1, abs=1e-7)
    assert found.dependence == pytest.approx(-np.linalg.slogdet(coherence)[1], abs=1e-6)
