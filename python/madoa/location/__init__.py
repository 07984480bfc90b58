"""Where the station is and which way it faces, and from its bearings, where a transmitter is."""
