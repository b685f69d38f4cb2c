"""What a fit learns from its own units: its calibration, its held-out score and its doubts."""
