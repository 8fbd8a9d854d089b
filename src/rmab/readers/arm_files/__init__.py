"""A reader for each format yields labelled arrays, and one place makes them arms."""
