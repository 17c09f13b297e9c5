"""What was typed into a form that is being shown again, and why it was refused."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from gridshed_vtn.console.kit.forms import Fields


@dataclass
class Draft:
    """A page may have several forms, so the macros say which one they are in as they render."""

    path: str = ""  # that the form was sent to
    fields: Fields = field(default_factory=dict)
    faults: Mapping[str, str] = field(default_factory=dict)
    is_current: bool = False
    _labels: dict[str, str] = field(default_factory=dict)
    _ids: Counter[str] = field(default_factory=Counter)

    def id_for(self, name: str) -> str:
        """Two forms may each have a field of one name."""
        self._ids[name] += 1
        return f"field-{name}" + (f"-{self._ids[name]}" if self._ids[name] > 1 else "")

    def enter(self, *actions: str) -> bool:
        """Begin a form that may be sent to any of `actions`, or with none end it."""
        self.is_current = any(unquote(urlsplit(each).path) == self.path != "" for each in actions)
        return self.is_current

    def value(self, name: str, otherwise: object = None) -> object:
        if self.is_current and name in self.fields:
            return self.fields[name][-1]
        return "" if otherwise is None else otherwise

    def values(self, name: str, otherwise: Iterable[object]) -> list[str]:
        typed = self.fields[name] if self.is_current and name in self.fields else otherwise
        return [str(each) for each in typed if each != ""]

    def fault(self, name: str, label: str) -> str | None:
        if not self.is_current:
            return None
        own = [each for each in self.faults if each == name or each.startswith(f"{name}.")]
        self._labels |= dict.fromkeys(own, label)
        return self.faults[own[0]] if own else None

    def causes(self) -> list[str]:
        """Each by its field's label, once the fields have been rendered."""
        return [
            f"{self._labels.get(name, name)}: {cause}" if name else cause
            for name, cause in self.faults.items()
        ]
