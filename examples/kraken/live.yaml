# A KrakenSDR, with heimdall on this computer: madoa live live.yaml
format: 2
array: array.yaml
forward_azimuth_deg: 0          # headings are those of antenna 0's direction
heading_deg: 0                  # on a tripod: that direction's compass bearing. On a car: delete it.

location:
  name: kraken
  # gpsd: true                  # on a car; on a tripod, give latitude_deg and longitude_deg

source:
  kind: kraken
  host: localhost
  sample_rate_hz: 2.4 MS/s
  gain_db: 20

band: auto

outputs:
  web: 8080                     # for a phone: 0.0.0.0:8080
  # log: drive.jsonl
