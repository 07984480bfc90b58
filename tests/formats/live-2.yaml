format: 2
array:
  frequency_hz: 433.92 MHz
  unit: wavelength
  positions: [[0.3, 0], [0, -0.3], [-0.3, 0], [0, 0.3]]
forward_azimuth_deg: 0
location:
  name: van
  latitude_deg: 33.8568 S
  longitude_deg: 70.6483° W
  gpsd: localhost:2950
  min_speed_m_s: 9 km/h
  delay_s: 400 ms
source:
  kind: kraken
  host: localhost
  gain_db: 20
outputs:
  web:
    address: 127.0.0.1:8081
    token: a-sample-token-of-no-use
    allow_arming: true
    open_bearings: true
    tiles: http://localhost:8000/{z}/{x}/{y}.png
    attribution: our own tiles
