id: madoa_ape_publisher
label: APE Publisher
category: '[MADOA]'
flags: [python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: '"array.yaml"'
-   id: gain
    label: Loop Gain
    dtype: real
    default: '0.85'
-   id: frames
    label: Frames
    dtype: int
    default: '20'
-   id: significance
    label: Significance
    dtype: real
    default: 1e-3
    hide: part
-   id: dead_band_m
    label: Dead Band (m)
    dtype: raw
    default: None
    hide: part
-   id: axes
    label: Axes
    dtype: raw
    default: '"xy"'
    options: ['"xy"', '"x"', '"y"']
    option_labels: [x and y, x only, y only]
    hide: part
-   id: max_step_m
    label: Largest Step (m)
    category: Limits
    dtype: raw
    default: None
    hide: part
-   id: travel_m
    label: Travel (m)
    category: Limits
    dtype: raw
    default: None
    hide: part
-   id: min_spacing_m
    label: Least Spacing (m)
    category: Limits
    dtype: raw
    default: None
    hide: part
-   id: timeout_s
    label: Time-out (s)
    category: Limits
    dtype: real
    default: '60'
    hide: part

inputs:
-   domain: message
    id: ape
-   domain: message
    id: motion
    optional: true
-   domain: message
    id: layout
    optional: true
-   domain: message
    id: reset
    optional: true

outputs:
-   domain: message
    id: correction
    optional: true
-   domain: message
    id: status
    optional: true

asserts:
- ${ 0.01 <= gain <= 1 }
- ${ frames >= 1 and 0 < significance <= 0.5 and timeout_s > 0 }
- ${ dead_band_m is None or dead_band_m >= 0 }
- ${ max_step_m is None or max_step_m > 0 }
- ${ travel_m is None or travel_m > 0 }
- ${ min_spacing_m is None or min_spacing_m >= 0 }

templates:
    imports: from gnuradio import madoa
    make: |-
        madoa.ape_publisher(
            ${array},
            gain=${gain},
            dead_band_m=${dead_band_m or None},
            significance=${significance},
            frames=${frames},
            max_step_m=${max_step_m or None},
            travel_m=${travel_m or None},
            min_spacing_m=${min_spacing_m or None},
            axes=${axes},
            timeout_s=${timeout_s})
    callbacks:
    - set_gain(${gain})

documentation: |-
    Asks for a move when an antenna's position error is significant and the move is safe. It never acts on an ambiguous, stale or empty frame, or along a direction that the data does not determine. One move is in flight at a time. If moves make an error grow, it halts and names the antenna.

    Array: an array file's name in quotes, or a variable that holds a madoa.Array.
    Loop Gain: the share of an error that one move corrects. It can change while running.
    Frames: for how many frames in a row an error must be significant.
    Significance: the chance that an array which is right is ever moved.
    Dead Band: smaller errors are left alone. None is 0.005 wavelengths.
    Axes: those with motors, or a dictionary such as {7: "x", 8: "xy"}. The others stay compensated in software.
    Largest Step: of one antenna in one move. None is the array's error bound.
    Travel: how far an axis may be driven from where it began. None is the actuator's reach.
    Least Spacing: between antennas, during moves too. None is half the smallest in the array.

    ape: antenna position errors, from Self-Calibrating MUSIC. motion: from the actuator.
    layout: a dictionary whose positions_m are the new nominal positions.
    reset: any message ends a halt.
    correction: for the actuator.
    status: watching, moving, blocked, halted or refused, and why.

file_format: 1
