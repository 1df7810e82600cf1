"""Metrics, validation, calibration and the studies of the paper."""
