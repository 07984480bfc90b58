# The antennas of driver=madoa_sim: two groups on the x axis, the first seven surveyed.
format: 1
frequency_hz: 2.4 GHz
unit: wavelength
calibrated: [0, 1, 2, 3, 4, 5, 6]
error_bound: 0.25
positions: [0, 0.5, 1, 1.5, 2, 2.5, 9.5, 10, 10.5, 11, 11.5, 12]
