"""Logs and today's files, in any of their usual shapes.

    headings   which columns of a table are wanted
    log_table  those columns as text, from files, sheets or a DataFrame
    shapes     joined columns and a column for each period, as one long table
    spells     rows with a begin and an end, as a row for each step
    times      times that are numbers or labels; `dates` has the patterns of dates
    steps      which pairs of times are one step apart
    identifiers  the arms and groups of a log; `covariates` has what else describes an arm
    cells      states and actions, as numbers
    log        a log's rows, as transitions
    today      today's states, matched to the arms by name

Everything is held in stacked arrays, and text is examined once for each distinct cell.
"""
