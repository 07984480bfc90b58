id: madoa_sim_actuator
label: Simulated Actuator
category: '[MADOA]'
flags: [python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: '"array.yaml"'
-   id: step_m
    label: Step (m)
    dtype: real
    default: 0.25e-3
    hide: part
-   id: backlash_m
    label: Backlash (m)
    dtype: real
    default: 2.5e-3
    hide: part
-   id: scale_error
    label: Scale Error
    dtype: real
    default: '0.1'
    hide: part
-   id: speed_m_s
    label: Speed (m/s)
    dtype: real
    default: '0.05'
    hide: part
-   id: missed_steps
    label: Missed Steps
    dtype: real
    default: '0'
    hide: part
-   id: skew_deg
    label: Skew (deg)
    dtype: real
    default: '0'
    hide: part
-   id: travel_m
    label: Travel (m)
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
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: armed
    label: Armed
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No (dry run)', 'Yes']
    hide: part
-   id: timeout_s
    label: Time-out (s)
    dtype: real
    default: '30'
    hide: part

inputs:
-   domain: message
    id: correction
-   domain: message
    id: arm
    optional: true

outputs:
-   domain: message
    id: motion
-   domain: message
    id: move
    optional: true

asserts:
- ${ step_m >= 0 and backlash_m >= 0 and speed_m_s > 0 }
- ${ 0 <= scale_error <= 0.9 }
- ${ 0 <= missed_steps <= 1 and (step_m > 0 or missed_steps == 0) }
- ${ travel_m is None or travel_m > 0 }
- ${ -45 <= skew_deg <= 45 }
- ${ seed >= 0 and timeout_s > 0 }

templates:
    imports: from gnuradio import madoa
    make: |-
        madoa.sim_actuator(
            ${array},
            step_m=${step_m},
            backlash_m=${backlash_m},
            scale_error=${scale_error},
            speed_m_s=${speed_m_s},
            missed_steps=${missed_steps},
            skew_deg=${skew_deg},
            travel_m=${travel_m or None},
            axes=${axes},
            seed=${seed},
            armed=${armed},
            timeout_s=${timeout_s})
    callbacks:
    - set_armed(${armed})

documentation: |-
    Moves the Array Simulator's antennas as an imperfect rig would.

    Array: an array file's name in quotes, or a variable that holds a madoa.Array.
    Step: moves are rounded to whole steps; 0 for none.
    Backlash: the travel that an axis loses when it reverses.
    Scale Error: each axis goes this share too far or too short; the seed decides which.
    Speed: of each axis, by the computer's clock.
    Missed Steps: the chance that a step is lost.
    Skew: the rails' angle from the array's axes, counterclockwise.
    Travel: how far each axis can go either way. None is 10 wavelengths.
    Axes: those with motors, or a dictionary such as {7: "x", 8: "xy"}.

    correction: from the APE Publisher.
    arm: true or false, as from a toggle button.
    motion: connect it to both Self-Calibrating MUSIC and the APE Publisher.
    move: the true displacements, for the Array Simulator alone.

file_format: 1
