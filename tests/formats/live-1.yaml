format: 1
array:
  frequency_hz: 2.4 GHz
  unit: wavelength
  calibrated: [0, 1, 2]
  positions: [0, 0.5, 1, 2.5]
heading_deg: 350
source:
  kind: soapy
  device: driver=madoa_sim,channels=6
  channel_map: [0, 1, 2, 5]
  sample_rate_hz: 200 kS/s
  gain_db: [30, 30, 30, 32]
  clock_source: external
  reference_setting: reference
band:
  offset_hz: -40 kHz
  bandwidth_hz: 50 kHz
calibration:
  method: switched
  samples: 8192
estimator:
  snapshots: 2000
  sources: auto
  azimuth_deg: [30, 150]
  when_behind: skip
actuator:
  kind: grbl
  file: actuator-1.yaml
  max_step_m: 5 mm
  axes: {3: x}
outputs:
  log: day1.csv
  recording: day1
  zeromq: 5555
