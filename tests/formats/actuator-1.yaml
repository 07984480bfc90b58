format: 1
controllers:
  left: {port: /dev/ttyUSB0, feed_mm_min: 600}
  right:
    port: socket://127.0.0.1:23
    baud: 230400
    feed_mm_min: 450.5
axes:
  - {antenna: 7, axis: x, controller: left, letter: X, limits_mm: [-40.5, 40]}
  - {antenna: 7, axis: y, controller: left, letter: Y, sign: -1, limits_mm: [-30, 30]}
  - {antenna: 8, axis: x, controller: right, letter: A, limits_mm: [-200, 0]}
