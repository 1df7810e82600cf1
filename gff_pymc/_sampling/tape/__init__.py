"""Running a small PyTensor graph with no wait for a compiler.

Numba and the C compiler each take about 0.4 s for every node of a graph, and PyTensor's Python
linker takes fifty times too long to run one. Our models are a few thousand operations on scalars,
so they are written out as a list of those, which one small Numba loop runs and differentiates.
"""
