"""Option prices by finite differences, with an error estimate on every price.

>>> option = pde.Option(pde.Put(strike=40), expiry=1.0, exercise="american")
>>> pde.solve(option, pde.Market(spot=36, rate=0.06, volatility=0.2)).price
"""

import lazy_loader

# The stub beside this file lists the public names. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
