"""From files to a regular series, and from a series to the windows that models see."""
