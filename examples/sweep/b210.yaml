# A sweep on two channels, rehearsed without hardware: madoa sweep b210.yaml
# The simulated radio hears sources at 48, 77 and 131 degrees. Like a B210, it starts with an unknown
# phase between its channels.
array: b210-array.yaml

source:
  kind: soapy
  # For a real one: device: driver=uhd, and antenna: RX2
  device:
    driver: madoa_sim
    array: b210-array.yaml
    azimuth_deg: 48/77/131
    error_wavelengths: 0
    random_phases: true
    timed_start: true
  sample_rate_hz: 1 MS/s
  gain_db: 30

calibration:
  method: none                  # the sweep fits the phase, so no splitter is needed

estimator:
  snapshots: 10k                # at each stop
  latency_s: 50 ms

actuator:
  # For a real rail, these three in place of the rest: kind: grbl, file: rail.yaml, armed: true
  kind: simulated
  step_m: 0.0125 mm
  speed_m_s: 1

sweep:
  span_m: [0.5 wavelengths, 12 wavelengths]
  stops: 24
