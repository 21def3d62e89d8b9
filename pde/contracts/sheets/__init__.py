"""From a term sheet to a contract for the rollback. Start with `story`, which calls on the next six.

    story       all that is worked out about a sheet before there is any grid
    settling    one moment's rules, applied in order: what they pay, and the state that they leave
    switches    the times at which a window's rules change
    reachable   which parts of the state are flags or counters, and the values that those can reach
    running     an axis for each running number
    lanes       those values and axes as the rollback's lanes
    lasting     the rules of a window as walls, floors, ceilings and hazards
    contract    a story as a `Contract`; `demands` has what that asks of a grid
    certain     the same with no volatility
    plain       a sheet that only restates a built-in option
    idle        the warning of a clause that never applies

Its words:

    rule        a clause, with its times in years and its formulas parsed
    state       what the sheet remembers, by name
    moment      a time at which a rule is dated, or a window's rules change
    interval    the time from one moment to the next
    stretch     a run of intervals with the same window rules
    regime      the part of the state that those rules depend on. Each is a state of the rollback
    marks       small changes to the payments, for the table of dates
"""
