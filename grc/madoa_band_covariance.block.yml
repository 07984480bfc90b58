id: madoa_band_covariance
label: Band Covariance
category: '[MADOA]'
flags: [python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: '"array.yaml"'
-   id: channels
    label: Channels
    dtype: int
    default: '12'
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: '2.4e6'
-   id: bands
    label: Bands
    dtype: raw
    default: "'auto'"
-   id: snapshots
    label: Frame (samples)
    dtype: real
    default: '0'
    hide: ${ 'none' if snapshots else 'part' }
-   id: squelch_db
    label: Squelch (dB)
    dtype: raw
    default: None
    hide: ${ 'part' if squelch_db is None else 'none' }
-   id: keep_dc
    label: Keep DC
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ channels }
-   id: bands
    domain: message
    optional: true

outputs:
-   label: R
    domain: stream
    dtype: complex
    vlen: ${ channels * channels }
-   id: rf_spectrum
    domain: message
    optional: true

asserts:
- ${ 2 <= channels <= 128 }
- ${ sample_rate_hz > 0 }
- ${ snapshots == 0 or (snapshots >= 128 and snapshots == int(snapshots)) }
- ${ bands is None or bands == 'auto' or (len(bands) > 0 and all(width > 0 and abs(offset) + width / 2 <= sample_rate_hz / 2 for offset, width in bands)) }

templates:
    imports: from gnuradio import madoa
    make: |-
        madoa.band_covariance(
            ${array}, ${sample_rate_hz}, ${bands}, ${snapshots} or None, channels=${channels},
            squelch_db=${squelch_db}, keep_dc=${keep_dc})
    callbacks:
    - set_bands(${bands})
    - set_squelch_db(${squelch_db})

documentation: |-
    Splits the streams into bands, and gives one covariance matrix for each band of each frame. It stands in place of the Covariance Accumulator, ahead of Self-Calibrating MUSIC, whose results then carry band, frequency_hz and bandwidth_hz.

    A signal that is on for a part of a frame is taken from that part alone. A band that is too wide for the array is fitted across frequency.

    Array: a madoa.Array, or an array file's name in quotes. Its frequency is the radio's centre.
    Sample Rate: the radio's. If its tags say another, nothing comes out, and the console says why.
    Bands: 'auto' finds the signals. A list such as [(200e3, 12.5e3), (-50e3, 25e3)] gives each band's offset from the centre and its width, in hertz. None takes all as one band.
    Frame: input samples; 0 is a twentieth of a second.
    Squelch: the least SNR at one antenna, in the band, that counts as a signal. None is automatic.
    Keep DC: for a carrier exactly on the tuned frequency.

    Bands and Squelch can change while running.

file_format: 1
