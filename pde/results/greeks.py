"""The names of the Greeks."""

GREEKS = ("delta", "gamma", "theta", "vega", "rho", "vanna", "volga", "dual_delta", "elasticity")
WITH_ERRORS = GREEKS[:5]
"""Those whose errors are always reported."""
SECOND_GREEKS = ("second_delta", "second_gamma", "cross_gamma")
OF_AN_OPTION = (*GREEKS[:-1], "intrinsic_value")
"""The figures of an option's result. Its solution works out the elasticity from them."""
OF_OPTIONS_ALONE = ("dual_delta", "intrinsic_value")
"""A term sheet has no one strike, and no one payoff."""
