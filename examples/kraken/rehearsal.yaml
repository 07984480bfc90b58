# live.yaml with a simulator in the radio's place: madoa live rehearsal.yaml
# With antenna 0 facing north, the two transmitters are at the compass bearings 60 and 200.
format: 2
forward_azimuth_deg: 0
heading_deg: 0

location: {name: rehearsal, latitude_deg: 48.87, longitude_deg: 4.42}

source:
  kind: simulator
  scene:
    array: array.yaml
    sample_rate_hz: 250 kS/s
    sources:
      - {azimuth_deg: -60, snr_db: 5, kind: tone, offset_hz: -40 kHz}
      - {azimuth_deg: -200, snr_db: -5, kind: tone, offset_hz: 70 kHz}

band: auto

outputs:
  web: 8080
