"""Space and time meshes, and interpolation on them. Import these names from `pde`."""

from grids.space import Concentrated, Extent, Grid, Nodes, Uniform
from grids.time import Even, Graded, TimeGrid

__all__ = ["Concentrated", "Even", "Extent", "Graded", "Grid", "Nodes", "TimeGrid", "Uniform"]
