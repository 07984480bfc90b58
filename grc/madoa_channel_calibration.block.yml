id: madoa_channel_calibration
label: Channel Calibration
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
-   id: method
    label: Method
    dtype: enum
    default: switched
    options: [switched, timed, pilot, manual, file, none]
    option_labels: [Switched reference, Timed reference, Pilot, Manual reference, File, None]
-   id: path
    label: File
    dtype: file_save
    hide: ${ 'all' if method == 'none' else 'none' if path or method == 'file' else 'part' }
-   id: overwrite
    label: Overwrite
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'all' if method in ('file', 'none') else 'part' }
-   id: pilot_azimuth_deg
    label: Pilot Azimuth (deg)
    dtype: real
    default: '90'
    hide: ${ 'none' if method == 'pilot' else 'all' }
-   id: pilot_elevation_deg
    label: Pilot Elevation (deg)
    dtype: real
    default: '0'
    hide: ${ 'part' if method == 'pilot' else 'all' }
-   id: samples
    label: Samples
    dtype: int
    default: '16384'
    hide: ${ 'all' if method in ('file', 'none') else 'part' }
-   id: settle_s
    label: Settling (s)
    dtype: real
    default: '0.5'
    hide: ${ 'part' if method in ('timed', 'pilot', 'manual') else 'all' }
-   id: remove_dc
    label: Remove DC
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: full_scale
    label: Full Scale
    dtype: real
    default: '1'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ channels }
-   domain: message
    id: calibrate
    optional: true
-   domain: message
    id: resume
    optional: true
    hide: ${ method != 'manual' }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ channels }
-   domain: message
    id: reference
    optional: true
-   domain: message
    id: status
    optional: true
-   domain: message
    id: health
    optional: true

asserts:
- ${ 2 <= channels <= 128 }
- ${ isinstance(array, str) or array.channels == channels }
- ${ method != 'file' or path != '' }
- ${ 256 <= samples <= 1048576 }
- ${ -90 <= pilot_elevation_deg <= 90 }
- ${ settle_s >= 0 and full_scale > 0 }

templates:
    imports: from gnuradio import madoa
    make: |-
        madoa.channel_calibration(
            ${array},
            '${method}',
            path=${path},
            overwrite=${overwrite},
            pilot_azimuth_deg=${pilot_azimuth_deg},
            pilot_elevation_deg=${pilot_elevation_deg},
            samples=${samples},
            settle_s=${settle_s},
            remove_dc=${remove_dc},
            full_scale=${full_scale})

documentation: |-
    Measures each channel's delay, gain and phase, and takes them out. Samples pass only under a calibration that holds: a retune or restart makes it stale. A channel that cannot be measured comes out silent, so that the estimator leaves it out.

    Switched reference: Soapy Array Source switches a common signal in. Connect the reference port to its command port, and give it a Reference Setting.
    Timed reference: anything else obeys the reference port within the Settling time. Use this behind the UHD source.
    Pilot: a transmitter at a known direction that outshines all others. It cannot separate a movable antenna's position error from its phase; give the array a phase_error_deg, so that the estimator does.
    Manual reference: connect a splitter and send calibrate; connect the antennas and send resume.
    File: a saved calibration, for a radio whose phases are the same at every start.
    None: only remove DC and report health.

    The first three measure by themselves at each start and retune, and on any calibrate message.

    File: the calibration to read, or else where to save each measurement.
    Samples: how many to measure. Delays up to a quarter of them, or 4096, are found.
    Remove DC: take away each channel's mean, which would look like a source. It takes away a tone exactly at the centre too.
    Full Scale: the value at which the converters clip.

    status: the state, its reason and the measured values.
    health: each channel's power and coherence, and which are dead, clipping or incoherent.

file_format: 1
