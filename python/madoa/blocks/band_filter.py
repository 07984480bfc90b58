"""One signal's band, cut out of every channel alike."""

import math

from gnuradio import filter as filters
from gnuradio import gr
from gnuradio.fft import window

from .._blocks import BandTagger
from ..model import checks

_MAX_DECIMATION = 4096
_STOP_BAND_DB = 60
_TRANSITION = 0.25  # of the bandwidth


class band_filter(gr.hier_block2):
    """M streams in and out, through stock filters, with tags that describe the new band.

    The output's rate is at most the bandwidth, so that its samples are nearly independent, as the
    estimator's error bars assume. The aliasing that this allows changes no direction.
    """

    def __init__(
        self, channels: int, sample_rate_hz: float, bandwidth_hz: float, offset_hz: float = 0.0
    ) -> None:
        checks.real("bandwidth_hz", bandwidth_hz, sample_rate_hz / _MAX_DECIMATION, sample_rate_hz)
        if abs(offset_hz) + bandwidth_hz / 2 > sample_rate_hz / 2:
            raise ValueError(
                f"the band reaches {abs(offset_hz) + bandwidth_hz / 2:g} Hz from the centre, but "
                f"the source holds only {sample_rate_hz / 2:g}; retune it or raise its sample rate"
            )
        streams = gr.io_signature(channels, channels, gr.sizeof_gr_complex)
        super().__init__("band_filter", streams, streams)
        decimation = math.ceil(round(sample_rate_hz / bandwidth_hz, 6))
        self.sample_rate_hz = sample_rate_hz / decimation
        taps = filters.firdes.low_pass_2(
            1,
            sample_rate_hz,
            bandwidth_hz / 2,
            _TRANSITION * bandwidth_hz,
            _STOP_BAND_DB,
            window.WIN_KAISER,
            0.1102 * (_STOP_BAND_DB - 8.7),
        )
        transient = len(taps) // decimation + 2
        tagger = BandTagger(channels, sample_rate_hz, offset_hz, decimation, transient)
        for m in range(channels):
            stock = filters.freq_xlating_fir_filter_ccf(decimation, taps, offset_hz, sample_rate_hz)
            self.connect((self, m), stock, (tagger, m))
            self.connect((tagger, m), (self, m))
