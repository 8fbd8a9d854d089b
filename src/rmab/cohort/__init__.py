"""From a log to arms, and from arms and today's states to a list of whom to act on.

    tables     named columns of text, from a file or a DataFrame
    times      times as people spell them
    steps      which pairs of times are one step apart
    names      the arms and groups of a log
    log        a log's rows, counted as transitions
    prior      the Dirichlet prior that fits a group's counts
    evidence   how much evidence there is, and what is assumed where there is none
    members    a cohort's arms, with the counts behind them
    writing    a large table as CSV or as a workbook
    estimation `estimate`, and the arm file that it writes
    today      today's states, matched to the arms by name
    decision   one decision of a policy, among the available arms
    posterior  draws of the arms' transitions
    chances    the same decision for each draw
    planning   `plan`

Everything is held in stacked arrays, and text is examined once for each distinct cell.
"""
