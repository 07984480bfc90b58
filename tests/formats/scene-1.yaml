format: 1
array:
  frequency_hz: 868 MHz
  unit: wavelength
  calibrated: [0, 1, 2]
  positions: [0, 0.5, 1, 2.5]
seed: 7
sample_rate_hz: 2 MS/s
gain_error_db: 0.5
phase_error_deg: [0, 1, -2, 3]
position_error_m: [[0, 0], [0, 0], [0, 0], [12 mm, -0.1 wavelength]]
sources:
  - 60
  - {azimuth_deg: 105.5, snr_db: 3, kind: qpsk, offset_hz: 100 kHz, azimuth_rate_deg_s: 2}
