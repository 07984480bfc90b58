#!/usr/bin/env python3
"""Directions, position errors and the correction they call for, without Companion or a window."""

import numpy as np
from gnuradio import blocks, gr, madoa


def main() -> None:
    scene = madoa.paper_scene(seed=1)
    array = scene.array

    source = madoa.array_simulator(scene, samples=10_000)
    accumulator = madoa.covariance_accumulator(array.channels, snapshots=100)
    estimator = madoa.selfcal_music(array, sources=4, azimuth_deg=(30, 150))
    publisher = madoa.ape_publisher(array)
    doas, apes, corrections = (blocks.message_debug() for _ in range(3))

    graph = gr.top_block()
    for channel in range(array.channels):
        graph.connect((source, channel), (accumulator, channel))
    graph.connect(accumulator, estimator)
    graph.msg_connect(estimator, "ape", publisher, "ape")
    graph.msg_connect(estimator, "doa", doas, "store")
    graph.msg_connect(estimator, "ape", apes, "store")
    graph.msg_connect(publisher, "correction", corrections, "store")
    graph.run()

    doa, ape, correction = (
        madoa.from_pmt(store.get_message(store.num_messages() - 1))
        for store in (doas, apes, corrections)
    )
    np.set_printoptions(precision=2, floatmode="fixed", suppress=True)
    print("true azimuths (deg):     ", np.array([s.azimuth_deg for s in scene.sources]))
    print("estimated azimuths (deg):", doa["azimuth_deg"])
    print("antenna   true error (mm)    estimated (mm)    first move (mm)")
    columns_m = scene.position_error_m, ape["position_error_m"], correction["move_m"]
    for m in array.movable:
        pairs_mm = (1e3 * column.reshape(-1, 2)[m] for column in columns_m)
        print(f"{m:7}", *(f"{x:9.2f}{y:8.2f}" for x, y in pairs_mm))


if __name__ == "__main__":
    main()
