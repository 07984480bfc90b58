id: madoa_sigmf_source
label: SigMF Array Source
category: '[MADOA]'
flags: [python, throttle]

parameters:
-   id: path
    label: Recording
    dtype: file_open
-   id: channels
    label: Channels
    dtype: int
    default: '12'
-   id: repeat
    label: Repeat
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: realtime
    label: Real Time
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: reference
    label: With Reference
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ channels }

asserts:
- ${ path != '' }
- ${ 1 <= channels <= 128 }

templates:
    imports: from gnuradio import madoa
    make: |-
        madoa.sigmf_source(
            ${path},
            channels=${channels},
            repeat=${repeat},
            realtime=${realtime},
            reference=${reference})

documentation: |-
    Replays a SigMF recording as if it were the radio, one output for each channel. It reads interleaved files, collections and archives, in every complex datatype.

    Rate, frequency, time, gaps and moves come back as tags, so a replay gives the estimates of the run that was recorded. A recording made by the SigMF Array Sink also serves as the array file of the blocks that follow.

    Recording: any of its files, such as day1.sigmf-meta.
    Channels: how many it holds. Another count is an error.
    Repeat: start again at the end, after a tagged gap. Not for a recording in which antennas move.
    Real Time: keep to the recorded sample rate, so that no Throttle is needed.
    With Reference: also replay the stretches that hold a calibration signal, for a Channel Calibration block. Otherwise they are left out, as gaps.

file_format: 1
