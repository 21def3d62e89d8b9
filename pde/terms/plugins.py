"""The payoffs and grids, which live in packages of their own, under the names that `pde` offers."""

from grids import *  # noqa: F403
from payoffs import *  # noqa: F403
