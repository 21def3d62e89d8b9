"""Our error and time on each family of problems in BENCHOP (von Sydow et al. 2015), at the default tolerance.

The references are that paper's, but for Heston's and Margrabe's formulas. Its own local volatilities have no
reference here, so that family is stood in for by constant elasticity of variance, against Schroder's formula.
"""

import dataclasses

import pde
from benchmarks.timing import in_turns, timed
from pde.reference import closed_form

USUAL, CHALLENGING = pde.Market(100, 0.03, 0.15), pde.Market(98, 0.1, 0.01)
CALL, PUT = pde.Option(pde.Call(100), 1), pde.Option(pde.Put(100), 1, "american")
BARRED = dataclasses.replace(CALL, barrier=pde.Barrier("up-and-out", 125))


def usual(**change):
    return dataclasses.replace(USUAL, **change)


PAYING, SKEWED = usual(dividends=[pde.Dividend(0.4, fraction=0.03)]), usual(volatility=pde.CEV(1.5, 0.5))
PROBLEMS = {
    "European call": (CALL, USUAL, 7.485087593912603),
    "American put": (PUT, USUAL, 4.820608184813253),
    "up-and-out call": (BARRED, USUAL, 3.294086516281595),
    "European call, challenging": (dataclasses.replace(CALL, expiry=0.25), CHALLENGING, 0.512978189232598),
    "American put, challenging": (dataclasses.replace(PUT, expiry=0.25), CHALLENGING, 2.000000000010786),
    "up-and-out call, challenging": (
        dataclasses.replace(BARRED, expiry=0.25),
        CHALLENGING,
        0.512978189232598,
    ),
    "European call with a dividend": (pde.Option(pde.Call(100), 0.5), PAYING, 3.422712192881193),
    "American call with a dividend": (pde.Option(pde.Call(100), 0.5, "american"), PAYING, 4.484034330080377),
    "local volatility": (CALL, SKEWED, closed_form(CALL, SKEWED)),
    "Heston": (CALL, usual(volatility=pde.Heston(0.0225, 2, 0.0225, 0.25, -0.5)), 7.379832496),
    "Merton": (CALL, usual(jumps=pde.Jumps(0.4, -0.5, 0.4)), 14.33625089),
    "spread": (
        pde.Option(pde.Basket("call", 0, [1, -1]), 1),
        usual(second=pde.SecondAsset(90, 0.15, 0, 0.5)),
        12.02172743,
    ),
}

if __name__ == "__main__":
    for name, (option, market, truth) in PROBLEMS.items():
        ((solution, seconds),) = in_turns(lambda trade=(option, market): timed(lambda: pde.solve(*trade)))
        print(
            f"{name:<32}error {abs(solution.price - truth):.1e}, estimated {solution.error:.1e} "
            f"{seconds * 1e3:8.2f} ms"
        )
