"""A Gaussian process with a kernel for electricity load. Four weeks of one series suffice to fit it."""
