id: madoa_covariance_accumulator
label: Covariance Accumulator
category: '[MADOA]'
flags: [python]

parameters:
-   id: channels
    label: Channels
    dtype: int
    default: '12'
-   id: snapshots
    label: Snapshots
    dtype: real
    default: '1024'
-   id: overlap
    label: Overlap (samples)
    dtype: real
    default: '0'
    hide: ${ 'none' if overlap else 'part' }
-   id: forgetting
    label: Forgetting
    dtype: real
    default: '0'
    hide: ${ 'none' if forgetting else 'part' }

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ channels }

outputs:
-   label: R
    domain: stream
    dtype: complex
    vlen: ${ channels * channels }

asserts:
- ${ 2 <= channels <= 128 }
- ${ snapshots >= 1 and snapshots == int(snapshots) }
- ${ 0 <= overlap < snapshots and overlap == int(overlap) }
- ${ 0 <= forgetting < 1 }

templates:
    imports: from gnuradio import madoa
    make: |-
        madoa.covariance_accumulator(
            ${channels}, ${snapshots}, overlap=${overlap}, forgetting=${forgetting})
    callbacks:
    - set_frame(${snapshots}, overlap=${overlap}, forgetting=${forgetting})

documentation: |-
    Turns each frame of samples into one covariance matrix, R[i, j] = mean(z_i conj(z_j)), as a vector of Channels x Channels values in row-major order.

    An overflow or retune drops the unfinished frame, so that none spans one. Input tags move to the first frame that ends after them.

    Channels: one input for each antenna, in the order of the array file.
    Snapshots: the samples in a frame, however many. The frame rate is the sample rate over this.
    Overlap: the samples that a frame shares with the next.
    Forgetting: above 0, each output is a mean of all frames so far; 0.9 remembers about ten.

    The last three can change while running.

file_format: 1
