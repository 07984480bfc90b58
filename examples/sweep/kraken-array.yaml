# Four antennas are fixed. The fifth rides on a rail along x, and begins next to them.
frequency_hz: 1.3 GHz
unit: wavelength
positions: [0, 0.5, 1, 1.5, 2]
calibrated: 0-3
error_bound: 0.25               # how far a stop may be off
