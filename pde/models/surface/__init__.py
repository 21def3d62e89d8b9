"""From a surface of quotes to the local volatility that prices them.

    spline      the local volatility between two expiries: a smooth curve of few parameters
    dupire      the prices of every strike that it gives, and their slopes in those parameters
    targets     the quotes, in that equation's terms, and what a miss costs
    smoothness  what roughness costs, in strike and in time
    search      Gauss-Newton's method on the sum of the two, over a run of expiries
    fit         all the expiries, a run at a time; and the result, as a volatility
    following   the fit after a small change of the market, for the Greeks
    model       that as a model for the solver, with its reports

A *slice* is the local volatility from one expiry to the next, and k is log(strike / forward).
"""
