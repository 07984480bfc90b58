format: 1
frequency_hz: 2.4e9
unit: wavelength          # or m, cm, mm; applies to positions and error_bound
calibrated: [0, 1, 2, 3, 4, 5, 6]
error_bound: 0.25
phase_error_deg: 5
positions: [0, 0.5, 1, 1.5, 2, 2.5, 9.5, 10, 10.5, 11, 11.5, 12]
