"""What all methods share: settings, a fit, the evidence for a pair, and a calibration."""
