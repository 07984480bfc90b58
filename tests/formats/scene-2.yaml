format: 2
array:
  format: 2
  frequency_hz: 868 MHz
  unit: wavelength
  channel_phase_std_deg: 2
  positions: [0, 0.5, 1, 2.5]
world: hall
coupling: dipoles
echo_db: -20 dB
echoes: 5
sources:
  - {azimuth_deg: 60, range_m: 30 wavelengths}
  - {azimuth_deg: 105.5, range_m: 4.5}
  - 130
