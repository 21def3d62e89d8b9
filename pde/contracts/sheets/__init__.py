"""From a term sheet to a contract for the rollback.

settling    one moment's rules, applied in order: what they pay, and the state that they leave
reachable   which parts of the state are flags or counters, and the values that those can reach
running     an axis for each running number
lanes       those values and axes as the rollback's lanes
lasting     the rules of a window as walls, floors, ceilings and hazards
contract    all of that together
certain     the same sheet with no volatility
plain       a sheet that only restates a built-in option
"""
