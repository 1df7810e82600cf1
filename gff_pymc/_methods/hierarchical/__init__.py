"""The hierarchical method, whose law of sources is learnt from the background."""
