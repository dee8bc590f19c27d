"""The calendar frame, which lets a method that knows only arrays forecast a timestamped table."""
