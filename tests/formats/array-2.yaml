format: 2
frequency_hz: 433.92 MHz
unit: cm
channel_phase_std_deg: 2.5
channel_gain_std_db: 0.3 dB
positions: [[20, 0], [0, 20], [-20, 0], [0, -20]]
