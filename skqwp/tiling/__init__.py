"""Running a solver over a batch of any size: windows, workers and progress."""
