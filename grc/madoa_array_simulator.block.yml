id: madoa_array_simulator
label: Array Simulator
category: '[MADOA]'
flags: [python, throttle]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: madoa.paper_scene().array
-   id: channels
    label: Channels
    dtype: int
    default: '12'
-   id: azimuth_deg
    label: Azimuths (deg)
    dtype: real_vector
    default: '[48, 77, 103, 131]'
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '10'
-   id: kind
    label: Signal
    dtype: enum
    default: noise
    options: [noise, tone, qpsk]
    option_labels: [Noise, Tone, QPSK]
    hide: part
-   id: azimuth_rate_deg_s
    label: Motion (deg/s)
    dtype: real
    default: '0'
    hide: ${ 'none' if azimuth_rate_deg_s else 'part' }
-   id: position_error_m
    label: Position Errors (m)
    dtype: raw
    default: None
    hide: part
-   id: gain_error_db
    label: Gain Errors (dB)
    dtype: raw
    default: '0'
    hide: part
-   id: phase_error_deg
    label: Phase Errors (deg)
    dtype: raw
    default: '0'
    hide: part
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: 100e3
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: throttle
    label: Throttle
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: samples
    label: Samples
    dtype: real
    default: '0'
    hide: ${ 'none' if samples else 'part' }
-   id: scene
    label: Whole Scene
    dtype: raw
    default: None
    hide: ${ 'part' if scene is None else 'none' }

inputs:
-   domain: message
    id: move
    optional: true

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ channels }
-   domain: message
    id: truth
    optional: true

asserts:
- ${ 2 <= channels <= 128 }
- ${ scene is not None or isinstance(array, str) or array.channels == channels }
- ${ scene is None or scene.array.channels == channels }
- ${ -200 <= snr_db <= 150 }
- ${ sample_rate_hz > 0 }
- ${ seed >= 0 and samples >= 0 }

templates:
    imports: from gnuradio import madoa
    make: |-
        madoa.array_simulator(
        % if scene.strip() in ('', 'None'):
            madoa.Scene(
                madoa.Array.load(${array}) if isinstance(${array}, str) else ${array},
                [madoa.Source(azimuth, snr_db=${snr_db}, kind='${kind}',
                              azimuth_rate_deg_s=${azimuth_rate_deg_s}) for azimuth in ${azimuth_deg}],
                ${position_error_m or None},
                gain_error_db=${gain_error_db or 0},
                phase_error_deg=${phase_error_deg or 0},
                seed=${seed},
                sample_rate_hz=${sample_rate_hz}),
        % else:
            ${scene},
        % endif
            samples=${samples} or None,
            throttle=${throttle})
    callbacks:
    - set_snr_db(${snr_db})
    - set_azimuths_deg(${azimuth_deg})

documentation: |-
    Simulates an antenna array with position, gain and phase errors, one output for each antenna. A seed always gives the same samples.

    Array: an array file's name in quotes, or a variable that holds a madoa.Array.
    Channels: the array's number of antennas.
    Azimuths, SNR: one direction for each source, and each one's power at one antenna over the noise. Both can change while running.
    Motion: how fast every source turns.
    Position Errors: None draws them within the array's bound, 0 gives none, or list [x, y] for each antenna.
    Gain Errors, Phase Errors: a bound to draw within, or a list with one for each channel.
    Throttle: keep to the sample rate, as a radio does.
    Samples: where the stream ends; 0 for never.
    Whole Scene: a madoa.Scene or madoa.load_scene("scene.yaml"), for sources that differ from one another, elevations and echoes. It takes the place of everything from Array to Seed.

    truth: the true directions, powers and position errors, at the start and after each change.
    move: displacements from a Simulated Actuator.

file_format: 1
