"""The Bayes factor of a user's whole PyMC model, with each source's variables integrated out.

- The integral. At each draw, Newton's method finds the modes in θ and their curvature. At least 16
  importance samples from a Student-t at each mode then give an unbiased estimate. The t's scale and
  tails are chosen once for each sample. Where a mode hardly changes between draws, its curvature is
  measured once.
- Several modes. Heavy-tailed rows give a mode near each, and a mixture one in each family. Searches
  therefore start near three of the sample's rows, five of the background's, its two nearest
  sources, and the peaks of the source's law. Where independent features peak in several
  combinations, those are sought too, and more than 16 make the value unreliable. A mode that no
  search reaches is missed, unless a t's tail finds it.
- The draws. Every 64th is used first, then every 16th, and so on, until the checks pass and the
  error is under 0.02 (0.1 in a validation). A pair that every draw puts below −5 is left rough,
  with a warning. The error treats the two averages as independent, which overstates it.
"""
