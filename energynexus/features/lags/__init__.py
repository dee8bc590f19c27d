"""Features of the rows up to the origin."""
