"""Plan a feeder privately."""
