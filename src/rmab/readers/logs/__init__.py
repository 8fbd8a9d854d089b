"""Logs and today's files, in any of their usual shapes.

    log_table     the wanted columns as text, from files, sheets or a DataFrame
    shapes        joined columns, a column for each period and spells, as one long table
    cells         states, actions and propensities, as numbers
    availability  who may be played, and who must be
    identifiers   the arms and groups of a log; `covariates` has what else describes an arm
    times         times that are numbers or labels; `dates` has the patterns of dates
    order         the rows by arm and time
    steps         which pairs of times are one step apart
    log           a log's rows, as transitions
    today         today's states, matched to the arms by name

Everything is held in stacked arrays, and text is examined once for each distinct cell.
"""
