"""Which solver is asked, in what form, and within what limits."""

from dataclasses import astuple, dataclass, field
from typing import Any

from blockclique.analysis.adapters.plugins import Plugin
from blockclique.solvers.choices import RELAXATION_METHODS

STARTUP_ALLOWANCE = 1.5
"""Start-up varies from one run to the next, so this multiple of the measured time is allowed."""


@dataclass(frozen=True)
class Setting:
    """A field that a `Row` has too means the same there."""

    method: str
    solver: str
    formulation: str = ""
    chordal: bool = False
    solver_options: dict[str, Any] = field(default_factory=dict)
    tolerance: float = 1e-6
    time_limit: float = 60.0
    memory_limit: int | None = None
    threads: int = 1
    repeats: int = 1
    plugin: Plugin | None = None
    raw: bool = False
    """Take a back end at its word, without the checks of `solve`."""
    require_point: bool = False
    startup: float = 0.0
    """The seconds that the solver takes to start, as measured."""

    @property
    def is_relaxation(self) -> bool:
        """Whether the value that is asked for is the DNN's rather than the QOP's."""
        return self.method in RELAXATION_METHODS

    @property
    def hard_limit(self) -> float:
        """A solver that watches the clock gets a moment to stop by itself and report."""
        grace = min(5.0, 0.5 + self.time_limit / 10)
        return self.time_limit + grace + STARTUP_ALLOWANCE * self.startup

    @property
    def identity(self) -> dict[str, Any]:
        """What makes a job with this setting the same job."""
        # Spelt out: a field added later must not turn stored jobs into new ones.
        names = ["method", "solver", "formulation", "chordal", "solver_options", "tolerance"]
        names += ["time_limit", "memory_limit", "threads", "repeats"]
        plugin: list[Any] | None = None
        if self.plugin:
            plugin = [self.plugin.command, self.plugin.function, self.plugin.format]
            if self.plugin.adapter:
                plugin = [self.plugin.adapter]
            elif self.plugin.scope:
                plugin.append(astuple(self.plugin.scope))
        return {**{name: getattr(self, name) for name in names}, "plugin": plugin}

    @property
    def label(self) -> str:
        """For a list of jobs."""
        words = [self.method, self.solver, self.formulation, "chordal" * self.chordal]
        words += [f"tolerance={self.tolerance:g}", f"threads={self.threads}"]
        words += [f"{key}={value}" for key, value in self.solver_options.items()]
        return " ".join(filter(None, words))
