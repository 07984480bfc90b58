# RX2 of side A is fixed. RX2 of side B rides on a rail along x, and begins next to it.
frequency_hz: 2.4 GHz
unit: wavelength
positions: [0, 0.5]
calibrated: [0]
error_bound: 0.02               # how far a stop may be off
phase_error_deg: 180            # the moving channel's phase is unknown
