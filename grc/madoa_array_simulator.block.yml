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
-   id: range_m
    label: Ranges (m)
    dtype: raw
    default: None
    hide: ${ 'part' if range_m is None else 'none' }
-   id: coupling
    label: Coupling
    dtype: enum
    default: none
    options: [none, dipoles]
    option_labels: [None, Half-wave dipoles]
    hide: ${ 'part' if coupling == 'none' else 'none' }
-   id: echo_db
    label: Echoes (dB)
    dtype: raw
    default: None
    hide: ${ 'part' if echo_db is None else 'none' }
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
- ${ range_m is None or not hasattr(range_m, '__len__') or len(range_m) == len(azimuth_deg) }
- ${ range_m is None or min(range_m if hasattr(range_m, '__len__') else [range_m]) > 0 }
- ${ echo_db is None or -200 <= echo_db <= 20 }
- ${ sample_rate_hz > 0 }
- ${ seed >= 0 and samples >= 0 }

templates:
    imports: |-
        import numpy
        from gnuradio import madoa
    make: |-
        madoa.array_simulator(
        % if scene.strip() in ('', 'None'):
            madoa.Scene(
                madoa.Array.load(${array}) if isinstance(${array}, str) else ${array},
                [madoa.Source(azimuth, snr_db=${snr_db}, kind='${kind}',
                              azimuth_rate_deg_s=${azimuth_rate_deg_s}, range_m=distance or numpy.inf)
                 for azimuth, distance in numpy.broadcast(${azimuth_deg}, ${range_m or None})],
                ${position_error_m or None},
                gain_error_db=${gain_error_db or 0},
                phase_error_deg=${phase_error_deg or 0},
                coupling='${coupling}',
                echo_db=${echo_db or None},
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
    Ranges: the sources' distances from the middle of the array: one for all, or a list. None gives plane waves.
    Coupling: that of vertical half-wave dipoles. It follows the antennas as they move.
    Echoes: the power of each source's 8 echoes together, over its direct wave's, such as -20. None for no echoes.
    Position Errors: None draws them within the array's bound, 0 gives none, or list [x, y] for each antenna.
    Gain Errors, Phase Errors: a bound to draw within, or a list with one for each channel.
    Throttle: keep to the sample rate, as a radio does.
    Samples: where the stream ends; 0 for never.
    Whole Scene: a madoa.Scene, madoa.paper_scene(world="lab") or madoa.load_scene("scene.yaml"), for sources that differ from one another, elevations and single echoes. It takes the place of everything from Array to Seed.

    truth: the true directions, ranges, powers and position errors, at the start and after each change.
    move: displacements from a Simulated Actuator.

file_format: 1
