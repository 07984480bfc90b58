# A field test without a radio: madoa live live.yaml
# The simulated device hears sources at 48, 77, 103 and 131 degrees, and has a real one's faults.
format: 1
array: array.yaml
heading_deg: 0                  # the compass bearing of the array's +y axis, its broadside

source:
  kind: soapy
  device:
    driver: madoa_sim
    random_phases: true
    offsets: 8
    gain_error_db: 2
    dc: 0.01
    timed_start: true
    overflow_every_s: 4
  sample_rate_hz: 250 kS/s
  gain_db: 30
  reference_setting: reference  # the driver's switch for its calibration signal

calibration:
  method: switched

estimator:
  snapshots: 12500
  sources: auto
  azimuth_deg: [30, 150]

outputs:
  status: true
  # log: day1.csv
  # recording: day1
  # zeromq: 5555
