"""A Gaussian process of load-like series, which four weeks of one series suffice to fit."""
