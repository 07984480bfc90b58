"""Every build of the estimator's kernels against NumPy, on odd sizes."""

from functools import partial
from importlib import import_module

import numpy as np
import pytest
from gnuradio.madoa import _estimator
from support import oracle

SNAPSHOTS = 200


@pytest.fixture(params=["_estimator", "_estimator_avx2"])
def kernels(request):
    if request.param.endswith("avx2") and not _estimator.has_avx2():
        pytest.skip("this processor has no AVX2")
    return import_module(f"gnuradio.madoa.{request.param}")


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def plain_covariance(samples):
    return samples @ samples.conj().T / samples.shape[1]


def grid_of(kernels, points=720):
    place = np.arange(points)
    angles = np.column_stack([2 * np.pi * place / points, 0 * place])
    neighbours = np.column_stack([place - 1, place + 1]) % points
    return kernels.Grid(angles, neighbours, [[0, 2 * np.pi], [0, 0]], 2 * np.pi / points, [0, 0.01])


class Sweep:
    """Stops of an array whose last antenna moves, with every term of the response in NumPy.

    Lengths are in radians of phase. The parameters are azimuths, inverse ranges, each stop's error
    in x, y and phase, the terms' values, and the channels' levels.
    """

    def __init__(self, kernels, channels, count, stops, coherent=False):
        self.rng = rng = np.random.default_rng(channels)
        turns = 2 * np.pi * (np.arange(channels) + 0.3) / channels
        ring = channels * 0.6 * np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
        last = np.outer(np.arange(channels) == channels - 1, [0, -2.5, 0])
        self.positions = [ring + n * last for n in range(stops)]
        self.frequencies = 1 + 0.03 * np.arange(stops)
        self.sizes = np.cumsum([count, count, 3 * stops, 4 + 2 * channels])
        self.sources = np.column_stack(
            [np.linspace(0.4, 5, count), np.zeros(count), np.full(count, 0.2 / (channels + stops))]
        )
        truth = np.concatenate(
            [*self.sources.T[::2], rng.normal(0, 0.05, self.sizes[-1] - 2 * count + channels)]
        )
        self.covariances = []
        for n in range(stops):
            a = self.response(truth, n) + 0.1 * noise(rng, channels, count)
            a = a @ 0.5 ** np.arange(count)[:, None] if coherent else a
            samples = 3 * a @ noise(rng, a.shape[1], SNAPSHOTS) + noise(rng, channels, SNAPSHOTS)
            self.covariances.append(plain_covariance(samples))

        every = np.arange(channels)
        placements = [
            kernels.Placement(p, f, every, np.where(every == channels - 1, n, -1))
            for n, (p, f) in enumerate(zip(self.positions, self.frequencies, strict=True))
        ]
        terms = kernels.mutual_coupling(), kernels.channel_phase(every), kernels.channel_gain(every)
        priors = [kernels.ScalePrior(*s) for s in [(0.1, 0.1), (0, 0), (0, 0), *[(0.1, 0.1)] * 3]]
        zeros, ones = np.zeros(3 * stops), np.ones(3 * stops)
        self.likelihood = kernels.Likelihood(
            self.covariances,
            [SNAPSHOTS] * stops,
            np.inf,
            kernels.Response(placements, terms, priors, channels),
            kernels.Prior(3, zeros, 4 * ones, np.zeros((0, 0)), np.zeros(0), zeros, 0.1 * ones),
            grid_of(kernels),
        )

    def parameters(self, model):
        parts = *model.sources.T[::2], model.offsets.ravel(), model.terms, model.log_levels
        return np.concatenate(parts)

    def response(self, x, stop):
        azimuths, nearness, offsets, terms, _ = np.split(x, self.sizes)
        *moved, cable = offsets[3 * stop : 3 * stop + 3]
        p, f = self.positions[stop][:, :2].copy(), self.frequencies[stop]
        p[-1] += moved
        u = np.array([np.cos(azimuths), np.sin(azimuths)])
        nearness = np.where(nearness == 0, 1e-8, nearness)
        ratio = np.linalg.norm(p[:, :, None] * nearness - u, axis=1)
        wave = np.exp(-1j * f * (ratio - 1) / nearness) / ratio
        kd = f * np.linalg.norm(p[:, None] - p, axis=-1) + np.eye(len(p))
        c1, c2 = terms[:4].view(complex)
        G = (c1 / kd + c2 / kd**2) * np.exp(-1j * kd) * (1 - np.eye(len(p)))
        phases, gains = terms[4:].reshape(2, -1)
        factors = np.exp(gains + 1j * (phases + cable * (np.arange(len(p)) == len(p) - 1)))
        return factors[:, None] * np.linalg.solve(np.eye(len(p)) - G, wave)

    def covariance(self, x, stop, model):
        a, levels = self.response(x, stop), np.exp(x[self.sizes[-1] :])
        return np.outer(levels, levels) * (
            a @ model.power @ a.conj().T + model.noise * np.eye(len(a))
        )

    def score(self, x, model):
        """With model error, what lies outside the response's span is regressed on the waveforms."""
        _, nearness, offsets, terms, levels = np.split(x, self.sizes)
        total = (nearness @ nearness + terms @ terms) / 0.02 + (
            offsets @ offsets + levels @ levels
        ) / 8
        total += ((np.maximum(np.abs(offsets) / 12**0.5 - 1, 0) / 0.15) ** 2).sum() / 2
        if model.leakage.size:
            total += np.tril(np.abs(model.power) ** 2 / model.leakage, -1).sum()
        for stop, R in enumerate(self.covariances):
            a, R = self.response(x, stop), R / np.exp(levels[:, None] + levels)
            C = self.covariance(x, stop, model) / np.exp(levels[:, None] + levels)
            ratio = np.linalg.solve(C, R)
            total += SNAPSHOTS * (np.trace(ratio).real - np.linalg.slogdet(ratio)[1] - len(R))
            if model.error_variance and a.shape[1] < len(a):
                F = model.power @ a.conj().T @ np.linalg.inv(C)
                leak = (np.eye(len(a)) - a @ np.linalg.pinv(a)) @ R @ F.conj().T
                prior = SNAPSHOTS * model.error_variance / model.noise
                normal = np.eye(len(F)) + prior * F @ R @ F.conj().T
                gained = np.trace(leak @ np.linalg.solve(normal, leak.conj().T)).real
                total += (len(a) - len(F)) * np.linalg.slogdet(normal)[1]
                total -= SNAPSHOTS * prior * gained / model.noise
        return total


SIZES = [(3, 1, 1), (7, 3, 1), (13, 5, 1), (45, 2, 1), (5, 2, 3), (2, 3, 12)]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("free", "error"), [(False, 0), (True, 0), (False, 1), (True, 1)])
def test_the_fit_ends_at_an_optimum_of_the_plain_posterior(kernels, size, free, error):
    sweep = Sweep(kernels, *size)
    likelihood = sweep.likelihood
    correlation = kernels.Correlation.FULL if free else kernels.Correlation.NONE
    empty = likelihood.empty(correlation, free).with_error_variance(error)
    start = likelihood.place(likelihood.start(empty, sweep.sources), np.arange(size[2]))
    model = likelihood.fit(start, 300, 1e-9)
    x = sweep.parameters(model)
    # The oracle's priors are the least scales, so the learned ones are accounted for here.
    scales = np.zeros(len(x))
    learned = np.array(model.scales)[[0, 3, 4, 5]]
    scales[size[1] : 2 * size[1]] = learned[0] ** -2 - 100
    scales[sweep.sizes[2] : sweep.sizes[3]] = (
        np.repeat(learned[1:], [4, size[0], size[0]]) ** -2 - 100
    )

    def score(x):
        return sweep.score(x, model) + scales @ x**2 / 2

    assert model.score == pytest.approx(score(x), abs=1e-3)
    steps = 1e-4 * np.eye(len(x))[: len(x) if free else sweep.sizes[-1]]
    for step in steps:
        low, middle, high = (score(x + sign * step) for sign in (-1, 0, 1))
        assert (high - low) ** 2 / (8 * (high + low - 2 * middle)) < 1e-4


@pytest.mark.parametrize("size", [(7, 3, 1), (5, 2, 3), (2, 3, 12)])
def test_the_uncertainty_is_the_inverse_of_the_plain_information(kernels, size):
    sweep, count = Sweep(kernels, *size), size[1]
    likelihood = sweep.likelihood
    start = likelihood.start(likelihood.empty(unequal_levels=True), sweep.sources)
    model = likelihood.fit(start, 3)
    x = sweep.parameters(model)

    def covariance(stop, y):
        powers = model.power.diagonal().real * (1 + y[len(x) : -1])
        return sweep.covariance(
            y[: len(x)], stop, model.with_powers(powers, model.noise * (1 + y[-1]))
        )

    y = np.append(x, np.zeros(count + 1))
    information = sum(
        oracle.fisher(partial(covariance, stop), y, SNAPSHOTS) for stop in range(size[2])
    )
    ranges, *terms = np.array(model.scales)[[0, 3, 4, 5]] ** -2
    precisions = [12 / (2 * np.pi) ** 2, ranges, 0.25, *terms, 0.25, 0]
    sizes = [count, count, 3 * size[2], 4, size[0], size[0], size[0], count + 1]
    expected = np.linalg.inv(information + np.diag(np.repeat(precisions, sizes)))
    sources, offsets = likelihood.uncertainty(model)
    assert sources.T[::2].ravel() == pytest.approx(expected.diagonal()[: 2 * count], rel=0.01)
    among = expected[2 * count : sweep.sizes[2], 2 * count : sweep.sizes[2]]
    assert offsets[:, ::4].ravel() == pytest.approx(among.diagonal(), rel=0.01)
    assert likelihood.offset_covariance(model) == pytest.approx(among, abs=0.01 * among.max())


def test_echoes_of_one_waveform(kernels):
    sweep = Sweep(kernels, 13, 3, 2, coherent=True)
    likelihood = sweep.likelihood
    empty = likelihood.empty(kernels.Correlation.ECHOES).with_error_variance(1)
    two = likelihood.fit(likelihood.start(empty, sweep.sources[:2]))
    found = likelihood.candidates(two)[0]
    model = likelihood.fit(likelihood.start(two, np.vstack([two.sources, found])))
    assert model.sources[:, 0] == pytest.approx(sweep.sources[:, 0], abs=0.05)
    amplitudes = np.sqrt(likelihood.snr(model)) / 3
    assert amplitudes == pytest.approx([1, 0.5, 0.25], abs=0.15)


@pytest.mark.parametrize("inverse_range", [0, 0.01])
def test_the_spectrum_in_single_precision(kernels, inverse_range):
    rng = np.random.default_rng(0)
    positions, phases = rng.uniform(-40, 40, (7, 3)), rng.uniform(-1, 1, 7)
    R = plain_covariance(noise(rng, 7, 2) @ noise(rng, 2, 99) + 3 * noise(rng, 7, 99))
    directions = kernels.unit_vectors(rng.uniform(-3, 3, (300, 2)))
    far = max(inverse_range, 1e-8)
    ratio = np.linalg.norm(positions[:, None] * far - directions, axis=-1)
    waves = np.exp(1j * (phases[:, None] - (ratio - 1) / far)) / ratio
    null = (np.abs(oracle.noise_subspace(R, 2).conj().T @ waves) ** 2).sum(axis=0)
    found = kernels.Spectrum(positions, phases, directions, [inverse_range]).level_db(R, 2)
    assert found == pytest.approx(10 * np.log10(null.min() / null), abs=0.01)


def test_the_mean_covariance_tells_a_turn_from_a_change_of_power(kernels):
    rng, line = np.random.default_rng(0), np.arange(6)[:, None] / 2

    def frame(azimuths, amplitudes):
        signals = oracle.steering(line, azimuths) * amplitudes @ noise(rng, 2, SNAPSHOTS)
        return plain_covariance(signals + noise(rng, 6, SNAPSHOTS))

    frames = [frame([60, 110], 3) for _ in range(20)]
    mean = kernels.MeanCovariance(frames[0], SNAPSHOTS)
    for each in frames[1:]:
        mean.add(each, SNAPSHOTS)
    assert mean.mean() == pytest.approx(np.mean(frames, axis=0))
    mean.set_reference(2, np.ones(6))
    assert mean.distance(frame([60, 110], [1, 5]), SNAPSHOTS, SNAPSHOTS) < 4
    assert mean.distance(frame([61, 110], 3), SNAPSHOTS, SNAPSHOTS) > 6


def test_a_small_lasting_turn_builds_up_within_three_frames(kernels):
    def exact(azimuth):
        waves = oracle.steering(np.arange(6)[:, None] / 2, [azimuth, 110])
        return 9 * waves @ waves.conj().T + np.eye(6)

    mean = kernels.MeanCovariance(exact(60), 1e6)
    mean.set_reference(2, np.ones(6))
    for _ in range(40):
        mean.distance(exact(60), 100, 100)
    first, _, third = (mean.distance(exact(60.5), 100, 100) for _ in range(3))
    # A memory of 3 frames then holds 2.5 times one frame's chi-square; one of 8 only 1.6 times.
    alone = kernels.MeanCovariance(exact(60), 1e6)
    alone.set_reference(2, np.ones(6))
    assert first < alone.distance(exact(60.5), 220, 220) < third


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


def test_waves_keep_their_precision_over_many_turns(kernels):
    x = np.random.default_rng(0).uniform(-1, 1, 3001) * np.logspace(-3, 4, 3001)
    waves = kernels.waves(np.outer(x, [1, 0, 0]), np.zeros((1, 3)))[:, 0]
    assert np.all(np.abs(waves - np.exp(1j * x)) < 2e-15 * (1 + np.abs(x)))


@pytest.mark.parametrize("channels", [2, 7, 45])
def test_eigenvectors(kernels, channels):
    rng, count = np.random.default_rng(channels), channels // 2
    signals = 10 * noise(rng, channels, count) @ noise(rng, count, 999)
    R = plain_covariance(signals + noise(rng, channels, 999))
    values, vectors = np.linalg.eigh(R)
    found = kernels.Eigenvectors(R)
    assert found.values == pytest.approx(values)
    assert found.description_length(999)[0] == count
    strong, excess = vectors[:, -count:], values[-count:] / values[:-count].mean() - 1
    Z = found.signal(count)
    assert pytest.approx(strong * excess @ strong.conj().T) == Z @ Z.conj().T
