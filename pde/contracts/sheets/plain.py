"""A sheet that only restates a call or a put, perhaps with one barrier, is priced as that option.

That is only faster. A test holds the two ways equal.
"""

from payoffs import Call, Payoff, Put
from pde.terms.calendar import SAME_TIME
from pde.terms.expressions import ZERO, Term, line_in_spot, number
from pde.terms.option import Barrier, Option
from pde.trades.sheet import Rule, Sheet


def plain_option(sheet: Sheet) -> Option | None:
    if not 1 <= len(sheet.rules) <= 2 or any(rule.intensity for rule in sheet.rules):
        return None
    *watch, rule = sheet.rules
    if (payoff := _hinge(rule)) is None or (rule.times or rule.window or ())[-1] != sheet.horizon:
        return None
    barrier = _barrier(watch[0], rule, sheet) if watch else None
    if (watch and not barrier) or (not watch and rule.when):
        return None
    if rule.window:
        return (
            None
            if barrier
            else Option(payoff, sheet.horizon, "american", exercise_from=rule.window[0] or None)
        )
    return Option(payoff, sheet.horizon, rule.times if len(rule.times) > 1 else "european", barrier)


def _hinge(rule: Rule) -> Payoff | None:
    """If the rule is the holder's right to its payoff and no more."""
    gain, is_once = rule.pay, len(rule.times) == 1
    if gain is None or rule.sets or rule.choice == "issuer" or not (is_once or (rule.choice and rule.ends)):
        return None
    if gain.operation == "max" and ZERO in gain.parts:
        gain = gain.parts[gain.parts[0] == ZERO]
    elif not rule.choice:
        return None
    constant, slope = line_in_spot(gain) or (0.0, 0.0)
    if abs(slope) != 1 or constant * slope >= 0:
        return None
    return Call(-constant) if slope > 0 else Put(constant)


def _barrier(watch: Rule, option: Rule, sheet: Sheet) -> Barrier | None:
    when = watch.when
    if watch.choice or not when or when.operation not in ("<=", ">=") or when.parts[0].name != "spot":
        return None
    level, slope = line_in_spot(when.parts[1]) or (0.0, 0.0)
    is_whole = watch.window is None or (watch.window[0] == 0 and watch.window[1] > sheet.horizon - SAME_TIME)
    if slope or level <= 0 or not is_whole or watch.pay:
        return None
    if watch.ends and not option.when:
        kind = "out"
    elif list(sheet.state.values()) == [0.0] and list(watch.sets.values()) == [number(1)]:
        flag = Term("name", name=next(iter(sheet.state)))
        if option.when not in (Term("==", (flag, number(1))), Term("!=", (flag, ZERO))):
            return None
        kind = "in"
    else:
        return None
    return Barrier(
        f"{'down' if when.operation == '<=' else 'up'}-and-{kind}", level, times=watch.times or None
    )
