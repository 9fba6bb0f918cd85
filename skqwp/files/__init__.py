"""The command line: reading files, restoring them, and writing them as they were."""
