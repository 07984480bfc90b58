format: 2
frequency_hz: 2400000000.0
sample_rate_hz: 1000000.0
delay_samples: [0.0000, 3.0000, -1.2500, 0.0000]
gain_db: [0.0000, -1.5000, 0.7500, 0.0000]
phase_deg: [0.0000, 171.2000, -48.6000, 0.0000]
phase_std_deg: 1.500000
gain_std_db: 0.227000
