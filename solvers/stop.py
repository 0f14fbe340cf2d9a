"""Why a method stopped. That is all a method may say: the verdict decides what is claimed."""

from enum import StrEnum

from solvers.result import portable


class Reason(StrEnum):
    """The values are words for the log."""

    CONVERGED = "converged"
    STUCK_INFEASIBLE = "locally infeasible"
    """The violation seemed to be at a minimum above zero."""
    RAN_AWAY = "ran away"
    """The iterates or the objective grew beyond all ordinary sizes."""
    STALLED = "stalled"
    INTERRUPTED = "interrupted"
    TIME_LIMIT = "time limit"
    ITERATION_LIMIT = "iteration limit"
    EVALUATION_ERROR = "evaluation error"
    ERROR = "error"


FORCED = (Reason.INTERRUPTED, Reason.TIME_LIMIT, Reason.ERROR)
"""After these, no further attempt is made."""


class Stop(Exception):
    """Ends a method from any depth."""

    def __init__(self, reason: Reason, detail: str = "", exception: BaseException | None = None) -> None:
        super().__init__(reason, detail)
        self.reason, self.detail, self.exception = reason, detail, exception

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Stop, (self.reason, self.detail, portable(self.exception))
