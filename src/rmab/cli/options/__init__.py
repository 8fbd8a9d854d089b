"""The options of each command, apart from its code so that --help is instant.

Each module has the command's `PURPOSE`, its `EXAMPLES`, and `add_options`.
"""
