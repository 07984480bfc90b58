title: gr-madoa
version: 0.1.0
brief: Self-calibrating direction finding for movable antennas
tags:
  - sdr
  - direction finding
  - antenna arrays
  - calibration
  - krakensdr
author:
  - The gr-madoa developers
copyright_owner:
  - The gr-madoa developers
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
description: |-
  Finds directions of arrival and antenna position errors together, from the received signals alone,
  and drives the antennas back into place. Includes blocks for multichannel SoapySDR radios, the
  KrakenSDR, SigMF recordings and GRBL motion controllers, and a simulator.
file_format: 1
