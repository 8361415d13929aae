"""How a solver's reply compares with what is known of the instance."""

from blockclique.analysis.judging.judge import judge, relative_error, status_of_value
from blockclique.analysis.judging.outcomes import (
    EXCUSED,
    FAULTS,
    OUTCOMES,
    WRONG,
    Judgement,
    verdict,
)

__all__ = [
    "EXCUSED",
    "FAULTS",
    "OUTCOMES",
    "WRONG",
    "Judgement",
    "judge",
    "relative_error",
    "status_of_value",
    "verdict",
]
