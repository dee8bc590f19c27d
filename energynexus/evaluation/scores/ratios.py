"""One model's errors over another's, so that series and targets of any size count alike."""

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats
from energynexus.evaluation.scores.metrics import SMALLEST_ERROR, observed_mean

# A series' ratio counts as at most this factor from the median ratio. Where one model is exactly right, as on an idle
# meter or a timer, it can be 1e12, and would outweigh a hundred other series.
WINSORISING_FACTOR = 10


def log_ratio(first: Floats, second: Floats) -> Floats:
    return np.log(np.maximum(first, SMALLEST_ERROR) / np.maximum(second, SMALLEST_ERROR))


def winsorised_log_ratios(errors: Floats, reference: Floats) -> Floats:
    """All three arrays are (series, targets), and NaN where nothing was scored."""
    ratios = log_ratio(errors, reference)
    median, reach = pd.DataFrame(ratios).median().to_numpy(), np.log(WINSORISING_FACTOR)
    return np.clip(ratios, median - reach, median + reach)


def mean_ratio(errors: Floats, reference: Floats, is_sum: Flags) -> float:
    """The geometric mean of the winsorised ratios. The series that are sums count as much as all the others.

    Else a model would win by leaving its members at their medians, which add up to too little.
    """
    groups = (chosen for chosen in (is_sum, ~is_sum) if chosen.any())
    means = [observed_mean(winsorised_log_ratios(errors[chosen], reference[chosen])) for chosen in groups]
    return float(np.exp(observed_mean(np.array(means))))
