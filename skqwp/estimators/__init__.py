"""The public classes and functions, and their bases."""
