"""What the live loop has done since the start."""

from collections import Counter

from prometheus_client import Histogram, disable_created_metrics

from .inbox import Inbox

_COMMIT_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)


class Counters:
    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self.verdicts: Counter[tuple[str, str]] = Counter()
        """By campaign, and by verdict or `duplicate`."""
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.commit_seconds = Histogram(
            "deltarec_commit_seconds",
            "Time to judge and store one batch.",
            buckets=_COMMIT_BUCKETS,
            registry=None,
        )

    @property
    def backlog(self) -> int:
        return len(self._inbox)
