"""What single headings, names, numbers and units say."""
