id: madoa_soapy_array_source
label: Soapy Array Source
category: '[MADOA]'
flags: [python, throttle]

parameters:
-   id: device
    label: Device
    dtype: string
    default: driver=madoa_sim
-   id: channels
    label: Channels
    dtype: int
    default: '12'
-   id: channel_map
    label: Channel Map
    dtype: int_vector
    default: '[]'
    hide: ${ 'none' if len(channel_map) else 'part' }
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: 1e6
-   id: frequency_hz
    label: Frequency (Hz)
    dtype: real
    default: 2.4e9
-   id: gain_db
    label: Gain (dB)
    dtype: raw
    default: '30'
-   id: reference_setting
    label: Reference Setting
    dtype: string
    hide: part
-   id: bandwidth_hz
    label: Bandwidth (Hz)
    category: Device
    dtype: real
    default: '0'
    hide: part
-   id: antenna
    label: Antenna Port
    category: Device
    dtype: string
    hide: part
-   id: clock_source
    label: Clock Source
    category: Device
    dtype: string
    hide: part
-   id: time_source
    label: Time Source
    category: Device
    dtype: string
    hide: part
-   id: time_reset
    label: Time Reset
    category: Device
    dtype: string
    hide: part
-   id: stream_args
    label: Stream Arguments
    category: Device
    dtype: string
    hide: part
-   id: settings
    label: Settings
    category: Device
    dtype: string
    hide: part
-   id: settle_s
    label: Switch Settling (s)
    category: Device
    dtype: real
    default: '0.05'
    hide: part
-   id: timeout_s
    label: Time-out (s)
    category: Device
    dtype: real
    default: '2'
    hide: part

inputs:
-   domain: message
    id: command
    optional: true

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ channels }
-   domain: message
    id: status
    optional: true

asserts:
- ${ 'driver=' in device.replace(' ', '') }
- ${ 2 <= channels <= 128 }
- ${ len(channel_map) == 0 or len(set(channel_map)) == len(channel_map) == channels }
- ${ not hasattr(gain_db, '__len__') or len(gain_db) == channels }
- ${ sample_rate_hz > 0 and frequency_hz > 0 and bandwidth_hz >= 0 }
- ${ settle_s >= 0 and timeout_s > 0 }

templates:
    imports: from gnuradio import madoa
    make: |-
        madoa.soapy_array_source(
            ${device},
            list(${channel_map}) or ${channels},
            ${sample_rate_hz},
            ${frequency_hz},
            gain_db=${gain_db or None},
            bandwidth_hz=${bandwidth_hz},
            antenna=${antenna},
            clock_source=${clock_source},
            time_source=${time_source},
            time_reset=${time_reset},
            stream_args=${stream_args},
            settings=${settings},
            reference_setting=${reference_setting},
            settle_s=${settle_s},
            timeout_s=${timeout_s})
    callbacks:
    - set_frequency_hz(${frequency_hz})
    - set_gain_db(${gain_db or None})

documentation: |-
    Streams the channels of one coherent SoapySDR receiver, started together at one instant if the device has a clock. Every setting goes to all channels and is read back. Every overflow, gap and retune is tagged and counted.

    Most radios change their channels' phases at each start and retune, so follow this block with Channel Calibration.

    Device: SoapySDR's arguments, which must name the driver. driver=madoa_sim is a simulated array of 12 antennas.
    Channel Map: the device's channel for each antenna, if that is not 0, 1, 2 and so on.
    Frequency, Gain: both can change while running. Gain is one number, a list, or None for the driver's own.
    Reference Setting: the driver's true-or-false setting that switches a calibration signal in; for madoa_sim, reference.
    Bandwidth: of the analogue filter; 0 leaves the driver's.
    Time Reset: how to zero the device's time first; PPS or UNKNOWN_PPS for boards that share a PPS, or NOW.
    Stream Arguments, Settings: key=value,key=value.
    Time-out: the silence after which the console says what to check, and the stream is started again.

    command: a dictionary with frequency_hz, gain_db or reference.
    status: the settings and the counts, at each start, gap and retune.

file_format: 1
