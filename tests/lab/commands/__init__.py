"""The command lines of `lab` and `judge`."""
