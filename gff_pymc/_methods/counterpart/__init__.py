"""The fiducial counterpart of any PyMC model."""
