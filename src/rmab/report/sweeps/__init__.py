"""A sweep's figures, LaTeX table and page, all made from its tables."""
