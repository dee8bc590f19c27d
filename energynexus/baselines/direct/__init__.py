"""Parts of the models that forecast all steps at once, without feeding forecasts back."""
