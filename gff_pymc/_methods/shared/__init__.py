"""The GFF with a shared spread, our extension to any number of replicates."""
