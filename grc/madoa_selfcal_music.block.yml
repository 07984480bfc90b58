id: madoa_selfcal_music
label: Self-Calibrating MUSIC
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
-   id: sources
    label: Sources
    dtype: raw
    default: None
-   id: method
    label: Method
    dtype: raw
    default: '"ml"'
    options: ['"ml"', '"ao"', '"music"', '"music-calibrated"']
    option_labels: [Likelihood (ml), Algorithm 1 (ao), MUSIC, MUSIC on calibrated]
-   id: azimuth_deg
    label: Azimuth (deg)
    dtype: raw
    default: None
-   id: elevation_deg
    label: Elevation (deg)
    dtype: raw
    default: None
    hide: ${ 'part' if elevation_deg is None else 'none' }
-   id: when_behind
    label: When Behind
    dtype: enum
    default: merge
    options: [merge, skip, wait]
    option_labels: [Merge frames, Skip frames, Wait]
-   id: spectrum_points
    label: Spectrum Points
    dtype: int
    default: '0'
    hide: ${ 'none' if spectrum_points else 'part' }
-   id: track
    label: Track
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: state_path
    label: State File
    dtype: file_save
    hide: ${ 'none' if state_path else 'part' }
-   id: snapshots
    label: Untagged Snapshots
    category: Stream
    dtype: int
    default: '1024'
    hide: part
-   id: frequency_offset_hz
    label: Frequency Offset (Hz)
    category: Stream
    dtype: real
    default: '0'
    hide: ${ 'none' if frequency_offset_hz else 'part' }
-   id: latency_s
    label: Latency (s)
    category: Stream
    dtype: real
    default: '0.5'
    hide: part
-   id: backlog_s
    label: Backlog (s)
    category: Stream
    dtype: real
    default: '10'
    hide: part
-   id: buffer_samples
    label: Buffers (samples)
    category: Stream
    dtype: int
    default: '65536'
    hide: part

inputs:
-   label: R
    domain: stream
    dtype: complex
    vlen: ${ channels * channels }
-   domain: message
    id: motion
    optional: true
-   domain: message
    id: location
    optional: true

outputs:
-   label: spectrum
    domain: stream
    dtype: float
    vlen: ${ max(spectrum_points, 1) }
    hide: ${ spectrum_points == 0 }
-   domain: message
    id: view
    optional: true
-   domain: message
    id: geometry
    optional: true
-   domain: message
    id: status
    optional: true
-   domain: message
    id: doa
    optional: true
-   domain: message
    id: ape
    optional: true

asserts:
- ${ 2 <= channels <= 128 }
- ${ isinstance(array, str) or array.channels == channels }
- ${ sources is None or 1 <= sources < channels }
- ${ method in ('ml', 'ao', 'music', 'music-calibrated') }
- ${ azimuth_deg is None or len(azimuth_deg) == 2 }
- ${ elevation_deg is None or -90 <= elevation_deg[0] < elevation_deg[1] <= 90 }
- ${ 0 <= spectrum_points <= 65536 and snapshots >= 1 }
- ${ latency_s >= 0 and backlog_s >= 0 and buffer_samples >= 0 }

templates:
    imports: from gnuradio import madoa
    make: |-
        madoa.selfcal_music(
            ${array},
            ${sources or None},
            ${method},
            ${azimuth_deg or None},
            ${elevation_deg or None},
            channels=${channels},
            track=${track},
            state_path=${state_path},
            spectrum_points=${spectrum_points},
            when_behind='${when_behind}',
            snapshots=${snapshots},
            frequency_offset_hz=${frequency_offset_hz},
            latency_s=${latency_s},
            backlog_s=${backlog_s},
            buffer_samples=${buffer_samples})
    callbacks:
    - set_sources(${sources or None})
    - set_method(${method})
    - set_sector(${azimuth_deg or None}, ${elevation_deg or None})

documentation: |-
    Finds the sources' directions and the movable antennas' position errors together, from the frames of a Covariance Accumulator. The wavelength follows a retune. A frame of zeros, NaN or Inf is reported and skipped.

    Array: an array file's name in quotes, or a variable that holds a madoa.Array.
    Sources: how many, or None to estimate that.
    Azimuth: the sector (low, high), counter-clockwise from +x. None is one side of a straight array, or the full circle.
    Elevation: a range (low, high) to search too. None puts the sources in the plane.
    Sources, Method, Azimuth and Elevation can change while running.
    When Behind: a radio cannot wait, so average the frames that pile up, or take the newest. Choose Wait for a replay.
    Spectrum Points: above 0, adds an output with the MUSIC spectrum at the estimated positions, in dB, across the sector.
    Track: with the likelihood method, build up the position errors over frames.
    State File: the tracker starts from it, and is saved to it at the end.

    Untagged Snapshots: the samples in a frame that does not come from the accumulator.
    Frequency Offset: the signal's frequency minus the radio's, as behind a converter.
    Latency, Backlog, Buffers: how long samples can be under way. After a move, position errors resume only when all earlier samples have passed; until then directions come from the calibrated antennas.

    motion: from the actuator.
    doa: directions. ape: antenna position errors, for the APE Publisher. location: the station's latitude_deg, longitude_deg and heading_deg, which add compass bearings to doa.
    view: for the Array Display. geometry: each move, for the SigMF Array Sink.
    status: says when bad frames begin and end.

file_format: 1
