id: madoa_antenna_sweep
label: Antenna Sweep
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
    default: '2'
-   id: span_m
    label: Span (m)
    dtype: raw
    default: (0.0625, 1.5)
-   id: stops
    label: Stops
    dtype: raw
    default: None
-   id: order
    label: Order
    dtype: enum
    default: forward
    options: [forward, both_ways, chosen]
    option_labels: [Forward, Out and back, Chosen as it goes]
-   id: accuracy_deg
    label: Accuracy (deg)
    dtype: raw
    default: None
    hide: ${ 'part' if accuracy_deg is None else 'none' }
-   id: snapshots
    label: Snapshots
    dtype: int
    default: '10000'
-   id: sources
    label: Sources
    dtype: raw
    default: None
-   id: azimuth_deg
    label: Azimuth (deg)
    dtype: raw
    default: None
-   id: elevation_deg
    label: Elevation (deg)
    dtype: raw
    default: None
    hide: ${ 'part' if elevation_deg is None else 'none' }
-   id: spectrum_points
    label: Spectrum Points
    dtype: int
    default: '0'
    hide: ${ 'none' if spectrum_points else 'part' }
-   id: recording
    label: Recording
    dtype: file_save
    hide: ${ 'none' if recording else 'part' }
-   id: overwrite
    label: Overwrite
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: antenna
    label: Antenna
    category: Motion
    dtype: raw
    default: None
    hide: ${ 'part' if antenna is None else 'none' }
-   id: axis
    label: Axis
    category: Motion
    dtype: enum
    default: x
    options: [x, y]
    option_labels: [x, y]
    hide: part
-   id: stops_m
    label: List of Stops (m)
    category: Motion
    dtype: raw
    default: None
    hide: ${ 'part' if stops_m is None else 'none' }
-   id: settle_s
    label: Settle (s)
    category: Motion
    dtype: real
    default: '0'
    hide: part
-   id: return_to_start
    label: Return to Start
    category: Motion
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: max_step_m
    label: Largest Step (m)
    category: Motion
    dtype: real
    default: '0.1'
    hide: part
-   id: travel_m
    label: Travel (m)
    category: Motion
    dtype: raw
    default: None
    hide: part
-   id: min_spacing_m
    label: Least Spacing (m)
    category: Motion
    dtype: raw
    default: None
    hide: part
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
-   domain: stream
    dtype: complex
    multiplicity: ${ channels }
-   domain: message
    id: motion

outputs:
-   label: spectrum
    domain: stream
    dtype: float
    vlen: ${ max(spectrum_points, 1) }
    hide: ${ spectrum_points == 0 }
-   domain: message
    id: doa
    optional: true
-   domain: message
    id: status
    optional: true
-   domain: message
    id: correction

asserts:
- ${ 2 <= channels <= 128 }
- ${ isinstance(array, str) or (array.channels == channels and len(array.movable) > 0) }
- ${ stops_m is not None or (len(span_m) == 2 and span_m[0] != span_m[1]) }
- ${ stops is None or 2 <= stops <= 500 }
- ${ accuracy_deg is None or accuracy_deg > 0 }
- ${ snapshots >= channels and (sources is None or sources >= 1) }
- ${ azimuth_deg is None or len(azimuth_deg) == 2 }
- ${ elevation_deg is None or -90 <= elevation_deg[0] < elevation_deg[1] <= 90 }
- ${ 0 <= spectrum_points <= 65536 and settle_s >= 0 and max_step_m > 0 }
- ${ latency_s >= 0 and backlog_s >= 0 and buffer_samples >= 0 }

templates:
    imports: from gnuradio import madoa
    make: |-
        madoa.antenna_sweep(
            ${array},
        % if stops_m.strip() in ('', 'None'):
            span_m=${span_m},
        % else:
            stops_m=${stops_m},
        % endif
            stops=${stops or None},
            antenna=${antenna or None},
            axis='${axis}',
            order='${order}',
            accuracy_deg=${accuracy_deg or None},
            snapshots=${snapshots},
            sources=${sources or None},
            azimuth_deg=${azimuth_deg or None},
            elevation_deg=${elevation_deg or None},
            settle_s=${settle_s},
            return_to_start=${return_to_start},
            max_step_m=${max_step_m},
            travel_m=${travel_m or None},
            min_spacing_m=${min_spacing_m or None},
            recording=${recording},
            overwrite=${overwrite},
            channels=${channels},
            spectrum_points=${spectrum_points},
            latency_s=${latency_s},
            backlog_s=${backlog_s},
            buffer_samples=${buffer_samples})

documentation: |-
    Steps one antenna along a rail, and finds the sources from all its stops together: two channels do the work of a long array. It sweeps once. Nothing moves until samples flow and the actuator is armed. After a fault it estimates from the stops so far.

    Array: an array file's name in quotes, or a variable that holds a madoa.Array, with the moving antenna where it is now, and not calibrated. Give it a phase_error_deg of 180 if that channel's phase is unknown.
    Span: the first and the last stop, in the array's coordinates. Stops: how many; None is one every half wavelength.
    Order: Out and back also measures the backlash. Chosen picks each stop for what the earlier ones leave in doubt.
    Accuracy: end as soon as every direction's standard deviation is this small.
    Snapshots: the samples to take at each stop.
    Sources, Azimuth, Elevation: as in Self-Calibrating MUSIC. Sources may outnumber the channels.
    Spectrum Points: above 0, adds an output with the beam in dB across the sector, as it sharpens.
    Recording: a SigMF recording of the stops, which madoa sweep replays.

    Antenna: None is the only one that is not calibrated.
    List of Stops: coordinates along the axis, or an [x, y] for each. It takes the place of Span.
    Settle: a pause after each move. Largest Step: longer moves are made in parts.
    Travel, Least Spacing: as in the APE Publisher.
    Latency, Backlog, Buffers: how long samples can be under way. A stop is measured only when all earlier samples have passed.

    correction: for an actuator. motion: from it.
    doa: the estimate so far, and at the end the final one with the rail's errors.
    status: waiting, dry_run, moving, measuring, returning, done or halted, and why.

file_format: 1
