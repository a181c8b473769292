"""What a run says and asks as it goes."""

import sys
import time
from typing import NamedTuple

from qiskit_rb_pauli.phrases import counted, format_duration

_SLOW_SECONDS = 2.0


class Cost(NamedTuple):
    num_circuits: int
    num_jobs: int
    device_seconds: float

    def on(self, backend: str) -> str:
        return (
            f"{self.num_circuits:,} circuits in {counted(self.num_jobs, 'job')} on {backend}: "
            f"about {format_duration(self.device_seconds)} of device time."
        )


class Console:
    """Talks on standard error. Progress is one line redrawn on a terminal, and a few elsewhere.

    Args:
        yes: Spend device time without asking.
        quiet: Say nothing but what precedes a question.

    Attributes:
        is_brief: Show the progress only of a stage that is slow, as when each round has a line.
    """

    def __init__(self, *, yes: bool = False, quiet: bool = False) -> None:
        self.yes, self._quiet = yes, quiet
        self._shown: tuple[str, int] | None = None
        self._shown_at = 0.0
        self._begun = ("", 0.0)
        self.is_brief = False

    def say(self, text: str) -> None:
        if not self._quiet:
            print(text, file=sys.stderr, flush=True)

    def show(self, text: str) -> None:
        """Say what belongs with the result, such as the plan and its cost."""
        self.say(text)

    def progress(self, stage: str, done: float, total: float) -> None:
        percent = int(100 * done / total + 1e-6)
        if self._begun[0] != stage:
            self._begun = stage, time.monotonic()
        is_early = self.is_brief and time.monotonic() < self._begun[1] + _SLOW_SECONDS
        if self._quiet or is_early or self._shown == (stage, percent):
            return
        is_news = percent == 100 or self._shown is None or self._shown[0] != stage
        if sys.stderr.isatty():
            end = "\n" if percent == 100 else ""
            print(f"\r{stage}: {percent}%", end=end, file=sys.stderr, flush=True)
        elif is_news or time.monotonic() > self._shown_at + 5:
            self.say(f"{stage}: {percent}%")
        else:
            return
        self._shown, self._shown_at = (stage, percent), time.monotonic()

    def approve(self, cost: str) -> bool | None:
        """Whether to spend the cost that was just shown, or None if there is nobody to ask."""
        if self.yes:
            return True
        # A notebook has no terminal, but its kernel answers `input`.
        if not (sys.stdin is not None and sys.stdin.isatty()) and "ipykernel" not in sys.modules:
            return None
        print(f"{cost} " if self._quiet else "", end="Submit? [y/N] ", file=sys.stderr, flush=True)
        try:
            return input().strip().lower() in ("y", "yes")
        except (EOFError, NotImplementedError):
            return False

    def resume_hint(self, folder: object) -> str:
        """How to pick up the run in this folder."""
        return f"the same call, with output={str(folder)!r}"
