# Five antennas as KrakenRF cables them: channel 0 points forward, along +x, and the others follow
# clockwise, seen from above. Measure the radius from the middle to an antenna's own middle.
format: 2
frequency_hz: 433.8 MHz         # a little to one side of the signal, which DC would hide
circle: {antennas: 5, radius: 200 mm, clockwise: true}
