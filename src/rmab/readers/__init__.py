"""From files to arms and logs, over one table of cells."""
