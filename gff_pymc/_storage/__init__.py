"""A fit to a file and back.

A stored fit of format version 5 has these parts.

- Attribute `gff_format`: The version number.
- Attribute `gff_header`: JSON: method, digest, options, prior, sampling, seed, calibration,
  features, labels, preparation, input checksums, diagnostics, package versions, the shapes of the
  folds' arrays, and their readings at those sizes.
- Attribute `gff_sha256`: A checksum of the header and every array, against accidental damage.
- Group `constant_data`: The prepared background: `measurements` and each row's `source_code`.
- Groups `spots`, `limits`: Each spot as given and as prepared, with its fragment; the detection
  limits, if any.
- Groups `posterior`, `sample_stats`: The draws, if the method makes any.
- Group `fit`: What the method learnt, apart from draws.
- Group `folds`: Each source's fold in each set, and the arrays of the fits without each fold, end
  to end.
"""
