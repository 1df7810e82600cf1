"""The shared spread's fast sampler, on NumPy arrays.

It is a Gibbs sampler, compiled by Numba. Each source gets a t precision wᵢ, and a Wishart precision
matrix between its rows, whose last entry hᵢ is the precision of its mean. A sweep draws:

1. those matrices and Ψ;
2. μ and B given the tᵢ (this draw and Ψ's are overrelaxed);
3. the wᵢ, μ and B given the bᵢ;
4. each bᵢ and wᵢ given λᵢ = hᵢ/wᵢ, as if there were no Gram factor, which then accepts or rejects
   the draw. Chains that mix slowly take a Crank-Nicolson step instead, toward the old bᵢ or its
   mirror image.

Stored fits and reports run these chains again from their seeds. A change to the numbers that a
default sweep draws would change their values.

An odd source has two plausible means: near its replicates (a large λ), or near the population with
wild replicates (a small one). The Gram factor can favour the second a millionfold. So every few
sweeps each source jumps: a lattice of eight values of log λ is laid through its present one, a
candidate bᵢ is drawn at each of the others, and one is chosen in proportion to the density of its λ
times its Gram factor. That leaves the density unchanged.

Jumps move one source at a time. Where most sources share one value of a feature, such as a
substituted non-detect, the density has a further mode in which that feature does not vary between
sources at all, and chains can take thousands of sweeps to find it. Chains that disagree are run on,
and fail the verdict if they still do; chains that all miss it pass.

The denominator also integrates μ and BB′ out of each term, given the mean and covariance of the bᵢ
under the weights wᵢ. That steadies small backgrounds.
"""
