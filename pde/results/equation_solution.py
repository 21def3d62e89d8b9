"""What `solve` returns for a user's own equation."""

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from pde.base import checks
from pde.base.arrays import Array
from pde.files import disk
from pde.results.solution import BaseSolution
from pde.terms.equation import Equation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EquationSolution(BaseSolution):
    """A solved `Equation`. `error` bounds the whole of its last row, and `grid.spot` holds x."""

    content, axis, swept = "equation solution", "x", ("middle", "error")

    @property
    def equation(self) -> Equation:
        assert isinstance(equation := self._source.subject, Equation)
        return equation

    def value(self, x: ArrayLike, time: ArrayLike | None = None) -> Array | float:
        """u at places and times that broadcast. The default time is the last."""
        return self._read_grid(x, self.grid.time[-1] if time is None else time, 0)

    def to_dict(self) -> dict[str, float]:
        """`middle` is the final value in the middle of the interval."""
        sizes = {"space_steps": self.space_steps, "time_steps": self.time_steps}
        return {"middle": self._figure("middle"), "error": self.error, **sizes}

    def plot(self, path: disk.PathLike | None = None, kind: str = "summary") -> "Figure":
        """Draw u at a few times (`value`), u over x and time (`surface`), or both (`summary`)."""
        from pde.plots import equation

        kind, grid = checks.choice("kind", kind, ("summary", "value", "surface")), self.grid
        title = f"{self._title}; error {self.error:.1g}"
        return equation.draw(title, grid.time, grid.spot[0], grid.value, path, kind)

    def __repr__(self) -> str:
        return f"EquationSolution({self.space_steps} × {self.time_steps} steps, error={self.error:.2g})"
