"""The one conic model that formulations build and that back ends and exporters consume."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from blockclique.arrays import Floats, Ints
from blockclique.solvers.result import Status


class Csc(NamedTuple):
    """Compressed sparse columns, without scipy's cost of construction on a tiny matrix."""

    data: Floats
    indices: Ints
    indptr: Ints
    shape: tuple[int, int]

    def to_scipy(self) -> Any:
        from scipy import sparse

        return sparse.csc_matrix((self.data, self.indices, self.indptr), shape=self.shape)


class ConicModel(NamedTuple):
    """Minimise `x'Px / 2 + c'x` subject to `b - Ax` in a product of cones.

    The rows run through the zero cone, the nonnegative cone, the second-order cones and the PSD
    cones, in that order. A PSD cone of order n takes n(n+1)/2 rows: the upper triangle by
    columns, with the off-diagonal entries times sqrt(2). P is upper triangular.
    """

    c: Floats
    A: Csc
    b: Floats
    zero: int
    nonnegative: int
    soc: Sequence[int] = ()
    psd: Sequence[int] = ()
    P: Csc | None = None


class Request(NamedTuple):
    """What a back end is asked for."""

    tolerance: float = 1e-8
    time_limit: float | None = None
    options: Mapping[str, Any] | None = None
    """The solver's own settings, by its own names."""
    threads: int = 1
    suffices: Callable[[Floats, Floats], bool] | None = None
    """For a model of a whole tree: whether x and z pass the caller's check, to stop early."""


class ConicSolution(NamedTuple):
    """A back end's unchecked answer. The multipliers z satisfy `Px + c + A'z = 0`.

    With the claim infeasible, z is the proof; with unbounded, x is the ray.
    """

    claim: Status
    word: str
    x: Floats | None = None
    z: Floats | None = None
    seconds: float = 0.0
    """Time inside the solver, its set-up included."""
    build_seconds: float = 0.0
    """Time spent in converting the model for the solver, which is not the solver's own."""
