"""Collects observations, and turns them into one verdict a rule."""

from collections import defaultdict
from dataclasses import dataclass
from enum import StrEnum

from gridshed.openadr.profiles import Profile
from gridshed.probe.catalogue import Role, Rule, rules_for
from gridshed.probe.evidence import Exchange

MOST_FAILURES_A_RULE = 5


class Verdict(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    NOT_TESTED = "not tested"


@dataclass(frozen=True)
class Failure:
    text: str
    exchange: Exchange | None


@dataclass(frozen=True)
class Result:
    rule: Rule
    verdict: Verdict
    observed: tuple[str, ...]
    failures: tuple[Failure, ...]
    why_not: str | None


class Scorecard:
    """Wherever a method takes `rules`, that is one or more ids with spaces between them."""

    def __init__(self, role: Role, profile: Profile) -> None:
        self.role = role
        self.profile = profile
        self.peer = ""
        self.stopped: str | None = None  # why the run ended early
        self.notes: list[str] = []
        self.usual_why_not = "nothing in this run showed it"
        self._observed: dict[str, dict[str, None]] = defaultdict(dict)
        self._failures: dict[str, dict[str, Failure]] = defaultdict(dict)
        self._why_not: dict[str, str] = {}
        self._section_why_not: dict[str, str] = {}

    def check(self, rules: str, holds: object, claim: str, exchange: Exchange | None = None) -> bool:
        """Record whether `claim`, which the rules demand, was true of this exchange."""
        if holds:
            self.saw(rules, claim)
        return self.require(rules, holds, claim, exchange)

    def require(self, rules: str, holds: object, claim: str, exchange: Exchange | None = None) -> bool:
        """Like `check`, for a claim that is too little to pass the rules on."""
        if not holds:
            self.fail(rules, f"expected: {claim}", exchange)
        return bool(holds)

    def saw(self, rules: str, claim: str) -> None:
        for rule in rules.split():
            self._observed[rule][claim] = None

    def fail(self, rules: str, text: str, exchange: Exchange | None = None) -> None:
        for rule in rules.split():
            if len(self._failures[rule]) < MOST_FAILURES_A_RULE:
                self._failures[rule].setdefault(text, Failure(text, exchange))

    def skip(self, rules: str, why: str) -> None:
        """Say why the rules are not tested, should nothing else test them."""
        self._why_not.update(dict.fromkeys(rules.split(), why))

    def skip_section(self, section: str, why: str) -> None:
        self._section_why_not[section] = why

    def results(self) -> list[Result]:
        rules = list(rules_for(self.role, self.profile))
        listed = {rule.id for rule in rules_for(self.role, Profile.B)}
        # A peer that sends the other side's messages can break the other side's rules.
        rules += [
            Rule(rule, "Other", "Not a rule of this role") for rule in self._failures if rule not in listed
        ]
        return [self._result(rule) for rule in rules]

    @property
    def clean(self) -> bool:
        return not self.stopped and not any(result.failures for result in self.results())

    def _result(self, rule: Rule) -> Result:
        observed = tuple(self._observed.get(rule.id, ()))
        failures = tuple(self._failures.get(rule.id, {}).values())
        if failures or observed:
            return Result(rule, Verdict.FAIL if failures else Verdict.PASS, observed, failures, None)
        why = (
            self._why_not.get(rule.id)
            or self._section_why_not.get(rule.section)
            or (self.stopped and "the run stopped early")
            or rule.unseen
            or self.usual_why_not
        )
        return Result(rule, Verdict.NOT_TESTED, (), (), why)
