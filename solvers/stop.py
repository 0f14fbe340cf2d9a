"""How any layer ends a run."""

from solvers.result import Status


class Stop(Exception):
    """Ends a method from any depth. The status says only why; the verdict decides what is claimed of the point."""

    def __init__(self, status: Status, detail: str = "") -> None:
        super().__init__(status, detail)
        self.status, self.detail = status, detail
