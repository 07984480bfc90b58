# A real rail for b210.yaml: a GRBL controller whose X axis carries antenna 1. For kraken.yaml, it
# is antenna 4. The limits are machine coordinates, and the antenna begins at 0.
controllers:
  rail: {port: /dev/ttyUSB0, feed_mm_min: 3000}
axes:
  - {antenna: 1, axis: x, controller: rail, letter: X, limits_mm: [0, 2200]}
