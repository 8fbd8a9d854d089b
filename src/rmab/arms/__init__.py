"""Single arms: the type, the examples, the model families and the file readers."""
