# Five antennas as KrakenRF cables them: channel 0 points forward, along +x, and the others follow
# clockwise, seen from above. Measure the radius from the middle to an antenna's own middle.
format: 2
frequency_hz: 433.92 MHz
circle: {antennas: 5, radius: 200 mm, clockwise: true}
