"""The paper's Bayes factor, under conjugate priors or a user's own."""
