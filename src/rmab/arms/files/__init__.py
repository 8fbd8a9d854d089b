"""Arms from users' files."""
