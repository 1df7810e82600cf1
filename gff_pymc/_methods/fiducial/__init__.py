"""The paper's generalized fiducial factor. Its Jacobians are in `model.py`."""
