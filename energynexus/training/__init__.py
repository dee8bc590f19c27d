"""What networks share: settings, callbacks, batches, the fit loop, splits and the bootstrap."""
