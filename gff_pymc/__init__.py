from gff_pymc._data.reader import read_measurements
from gff_pymc._methods.loading import *
from gff_pymc import datasets
