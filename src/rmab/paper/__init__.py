"""The reproduction: its config, its tables and the paper's claims."""
