id: madoa_sigmf_sink
label: SigMF Array Sink
category: '[MADOA]'
flags: [python]

parameters:
-   id: path
    label: Recording
    dtype: file_save
-   id: array
    label: Array
    dtype: raw
    default: '"array.yaml"'
-   id: channels
    label: Channels
    dtype: int
    default: '12'
-   id: overwrite
    label: Overwrite
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: description
    label: Description
    dtype: string
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ channels }
-   domain: message
    id: geometry
    optional: true
-   domain: message
    id: doa
    optional: true

asserts:
- ${ path != '' }
- ${ 2 <= channels <= 128 }
- ${ isinstance(array, str) or array.channels == channels }

templates:
    imports: from gnuradio import madoa
    make: |-
        madoa.sigmf_sink(
            ${path},
            ${array},
            channels=${channels},
            overwrite=${overwrite},
            description=${description})

documentation: |-
    Records every channel as one SigMF recording, with the array's geometry and each gap and retune, so that a replay needs no array file. Connect the estimator's geometry port to record the moves too, and its doa port to record the station's location and heading.

    A recording that is cut off by a kill or a full disk opens up to its last whole sample. If the disk fails, recording stops, the console says why, and the flowgraph runs on.

    Recording: a name such as day1, for day1.sigmf-meta and day1.sigmf-data.
    Array: an array file's name in quotes, or a variable that holds a madoa.Array.
    Channels: the array's number of antennas.
    Overwrite: replace a recording of that name. Otherwise the flowgraph refuses to start.
    Description: a note to keep in the recording.

file_format: 1
