# A sweep on five channels, rehearsed without hardware: madoa sweep kraken.yaml
# The simulated rail goes 2% too far or too short, is skewed and has backlash; the sweep finds that.
array: kraken-array.yaml

source:
  # For a real one, in place of the rest: kind: kraken, host: krakensdr.local, gain_db: 20
  kind: simulator
  scene:
    array: kraken-array.yaml
    position_error_m: 0
    sources: [48, 77, 131]

actuator:
  # For a real rail, these three in place of the rest: kind: grbl, file: rail.yaml, armed: true
  kind: simulated
  step_m: 0.0125 mm
  scale_error: 0.02
  backlash_m: 2.5 mm
  skew_deg: 0.3
  speed_m_s: 2

sweep:
  span_m: [2 wavelengths, 11.5 wavelengths]
  stops: 20
  order: both_ways
