"""Files: arrays, samples, recordings, calibrations, tracker state and logs."""
