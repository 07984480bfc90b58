id: madoa_array_display
label: QT GUI Array Display
category: '[MADOA]'
flags: [python]

parameters:
-   id: title
    label: Title
    dtype: string
    hide: ${ 'none' if title else 'part' }
-   id: history_s
    label: History (s)
    dtype: real
    default: '20'
-   id: period_s
    label: Update Period (s)
    dtype: real
    default: '0.1'
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: view
-   domain: message
    id: health
    optional: true
-   domain: message
    id: status
    optional: true

asserts:
- ${ history_s > 0 }
- ${ 0.01 <= period_s <= 60 }

templates:
    imports: from gnuradio import madoa
    make: |-
        madoa.array_display(${title}, history_s=${history_s}, period_s=${period_s})
        ${gui_hint() % ('self.%s.qwidget()' % id)}

documentation: |-
    Shows the spectrum at the nominal and the estimated positions, as a compass for a planar array or a sky map if elevation is searched; azimuths with error bars over time; the array with nominal and estimated positions, uncertainty ellipses and the last move; and status and channel health.

    It takes only messages, so nothing waits for it. Drag to pan a plot, and scroll to zoom.

    History: how far back the azimuths go.
    Update Period: the least time between drawings. It is stretched if drawing is slow.

    view: from Self-Calibrating MUSIC.
    health: from Channel Calibration.
    status: from the status port of any block of this module, and from an actuator's motion port.

file_format: 1
