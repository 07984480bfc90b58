import numpy as np
import pytest
from gnuradio.madoa._spectral import FilterBank
from gnuradio.madoa.channels.bins import BinLayout, Interval, beam_weights, unpack, window
from support.streams import gaussian, plain_covariance


def intervals(samples, layout, remove_dc=False, piece=None):
    bank, piece = FilterBank(layout.native(remove_dc)), piece or samples.shape[1]
    found = [
        p for at in range(0, samples.shape[1], piece) for p in bank.add(samples[:, at : at + piece])
    ]
    return [
        Interval(layout, p.reshape(layout.shape), 0, n % layout.intervals, 1.0)
        for n, p in enumerate(found)
    ]


@pytest.mark.parametrize("piece", [None, 1, 37])
def test_each_slice_matches_a_plain_transform(piece):
    layout, samples = BinLayout(3, 16, 1000, 2, 3), gaussian(3, 2500)
    times = np.arange(64)
    basis = window(16) * np.exp(-2j * np.pi * np.outer(np.arange(-8, 8), times) / 16)
    found = intervals(samples, layout, piece=piece)
    assert len(found) == 4
    for n, interval in enumerate(found):
        edges = interval.edges - layout.lead + 1000 * (n // 2)
        for s, packed in enumerate(interval.packed):
            starts = np.arange(edges[s], edges[s + 1], layout.hop)
            spectra = samples[:, starts[:, None] + times] @ basis.T
            expected = np.einsum("itk,jtk->kij", spectra, spectra.conj()) / len(starts)
            np.testing.assert_allclose(unpack(packed.T), expected, atol=1e-6)


def test_the_bins_add_up_to_the_covariance_of_the_samples():
    tones = np.exp(1j * np.outer([0.3, -1.234, 2.0], np.arange(40000)))
    samples = (gaussian(4, 3) @ tones).astype(np.complex64)
    (interval,) = intervals(samples, BinLayout(4, 64, 40000, 1, 12))
    total = unpack(interval.mean.sum(axis=1))
    np.testing.assert_allclose(total, plain_covariance(samples), atol=0.01)
    vector = gaussian(1, 4)[0]
    power = beam_weights(vector) @ interval.mean.sum(axis=1)
    assert power == pytest.approx((vector.conj() @ total @ vector).real, rel=1e-5)


@pytest.mark.parametrize("place", [20.0, 20.25, 20.5, -7.6])
def test_a_tone_leaks_less_than_85_db_from_one_and_a_half_bins(place):
    tone = np.exp(2j * np.pi * place / 256 * np.arange(8192)).astype(np.complex64)
    (interval,) = intervals(np.array([tone, tone]), BinLayout(2, 256, 8192, 1, 1))
    distance = abs(np.arange(-128, 128) - place)
    assert interval.power[distance >= 1.5].max() < 10**-8.5
    assert interval.power[distance < 1.5].sum() == pytest.approx(1, abs=0.005)


def test_a_band_is_worth_the_snapshots_that_are_claimed():
    """On noise the product of two channels has a variance of one over their count."""
    found = intervals(gaussian(2, 1024 * 400), BinLayout(2, 64, 1024, 1, 1))
    matrices = unpack(np.array([i.mean.reshape(4, 4, 16).sum(axis=2).T for i in found])) * 4
    claimed = 16 * found[0].snapshots.sum()
    assert np.mean(abs(matrices[..., 0, 1]) ** 2) * claimed == pytest.approx(1, abs=0.08)


def test_dc_is_removed_and_a_carrier_beside_it_is_kept():
    near = np.exp(2j * np.pi * 0.1 / 64 * np.arange(60000))
    samples = (np.array([[30], [20j]]) + near).astype(np.complex64)
    (interval,) = intervals(samples, BinLayout(2, 64, 60000, 1, 1), remove_dc=True)
    np.testing.assert_allclose(unpack(interval.mean.sum(axis=1)), np.ones((2, 2)), atol=0.03)
