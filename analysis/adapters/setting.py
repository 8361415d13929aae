"""Which solver is asked, in what form, and within what limits."""

from dataclasses import dataclass, field
from typing import Any

from blockclique.analysis.adapters.plugins import Plugin
from blockclique.solvers.choices import RELAXATION_METHODS


@dataclass(frozen=True)
class Setting:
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
    """Take a built-in solver at its word, without the checks of `solve`."""

    @property
    def is_relaxation(self) -> bool:
        return self.method in RELAXATION_METHODS

    @property
    def hard_limit(self) -> float:
        """A solver that watches the clock gets a moment to stop by itself and report."""
        return self.time_limit + min(5.0, 0.5 + self.time_limit / 10)

    @property
    def identity(self) -> dict[str, Any]:
        # Spelt out: a field added later must not turn stored jobs into new ones.
        names = ["method", "solver", "formulation", "chordal", "solver_options", "tolerance"]
        names += ["time_limit", "memory_limit", "threads", "repeats"]
        plugin = self.plugin and [self.plugin.command, self.plugin.function, self.plugin.format]
        return {**{name: getattr(self, name) for name in names}, "plugin": plugin}

    @property
    def label(self) -> str:
        words = [self.method, self.solver, self.formulation, "chordal" * self.chordal]
        words += [f"tolerance={self.tolerance:g}", f"threads={self.threads}"]
        words += [f"{key}={value}" for key, value in self.solver_options.items()]
        return " ".join(filter(None, words))
