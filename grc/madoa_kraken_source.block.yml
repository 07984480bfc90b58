id: madoa_kraken_source
label: Kraken Source
category: '[MADOA]'
flags: [python, throttle]

parameters:
-   id: host
    label: Host
    dtype: string
    default: localhost
-   id: channels
    label: Channels
    dtype: int
    default: '5'
    hide: part
-   id: frequency_hz
    label: Frequency (Hz)
    dtype: raw
    default: None
-   id: gain_db
    label: Gain (dB)
    dtype: raw
    default: None
-   id: port
    label: Data Port
    dtype: int
    default: '5000'
    hide: part
-   id: control_port
    label: Control Port
    dtype: int
    default: '5001'
    hide: part
-   id: timeout_s
    label: Time-out (s)
    dtype: real
    default: '10'
    hide: part

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ channels }

asserts:
- ${ host.strip() != '' and host.count(':') != 1 }
- ${ 2 <= channels <= 31 }
- ${ frequency_hz is None or 24e6 <= frequency_hz <= 1766e6 }
- ${ gain_db is None or 0 <= gain_db <= 50 }
- ${ 0 < port < 65536 and 0 < control_port < 65536 }
- ${ timeout_s > 0 }

templates:
    imports: from gnuradio import madoa
    make: |-
        madoa.kraken_source(
            ${host},
            port=${port},
            control_port=${control_port},
            channels=${channels},
            frequency_hz=${frequency_hz or None},
            gain_db=${gain_db or None},
            timeout_s=${timeout_s})
    callbacks:
    - set_frequency_hz(${frequency_hz or None})
    - set_gain_db(${gain_db or None})

documentation: |-
    Streams a KrakenSDR from its heimdall firmware, one output for each antenna. heimdall has already aligned the channels' delays and phases, so connect them straight to the Covariance Accumulator.

    KrakenRF cables a circle clockwise, seen from above: use madoa.Array.circle(5, radius_m, frequency_hz, clockwise=True), or the azimuths come out mirrored.

    Run heimdall with out_data_iface_type = eth in daq_chain_config.ini. It serves one program at a time.

    Calibration and unsynchronised frames are dropped. A lost connection is made again for as long as the flowgraph runs, and the console says what to check. Every gap and retune is tagged, so no covariance frame spans one.

    Host: the computer that runs heimdall, as a name or an address.
    Channels: heimdall's num_ch.
    Frequency, Gain: None leaves heimdall's own. As shipped its gain is 0 dB, which hears only strong signals; start with 20. Both can change while running; no samples come while heimdall calibrates itself again. The gain is rounded to one of the tuner's steps.
    Control Port: used only to set a frequency or gain.
    Time-out: the silence after which the connection counts as lost.

file_format: 1
