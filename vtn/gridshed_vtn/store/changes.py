"""What a transaction has changed, for the caches and the background work of every node."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Changes:
    # VENs for which there is news (None: any VEN), each with the seconds that a push should wait.
    stirred: dict[str | None, float] = field(default_factory=dict)
    # VENs whose own doing has outdated their mailboxes. There is nothing to tell anybody.
    touched: set[str] = field(default_factory=set)

    def __bool__(self) -> bool:
        return bool(self.stirred or self.touched)


def anything() -> Changes:
    return Changes({None: 0})
