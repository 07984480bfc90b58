id: madoa_grbl_actuator
label: GRBL Actuator
category: '[MADOA]'
flags: [python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: '"array.yaml"'
-   id: path
    label: Actuator File
    dtype: file_open
-   id: armed
    label: Armed
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No (dry run)', 'Yes']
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

asserts:
- ${ path != '' }
- ${ timeout_s > 0 }

templates:
    imports: from gnuradio import madoa
    make: madoa.grbl_actuator(${array}, ${path}, armed=${armed}, timeout_s=${timeout_s})
    callbacks:
    - set_armed(${armed})

documentation: |-
    Moves antennas with GRBL 1.1, grblHAL or FluidNC controllers, and waits until they have arrived. Until it is armed it opens no port, and only logs the moves that it would make.

    An alarm, a reset, a time-out or a lost cable is a fault: all motion stops until it is armed again. It never unlocks or homes a controller. Stopping the flowgraph stops the motors, but fit limit switches and an emergency stop all the same.

    Array: an array file's name in quotes, or a variable that holds a madoa.Array.
    Actuator File: the YAML file that gives each antenna's controller, letter, sign and limits.
    Armed: it can change while running. After a fault, turn it off and on.
    Time-out: a move that takes longer is a fault.

    correction: from the APE Publisher.
    arm: true or false, as from a toggle button.
    motion: connect it to both Self-Calibrating MUSIC and the APE Publisher.

file_format: 1
