"""A first site file, and the examples that it can include."""

import json
import os
import tomllib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from string import Template

from pydantic import ValidationError

from gridshed.domain.timekeeping import zone_named
from gridshed.errors import GridshedError, excerpt
from gridshed.validation import explain, suggestion
from gridshed_ven.site import Site

Ask = Callable[[str, str, str | None], str]  # the question, its default, and why the last answer was refused

_HERE = files(__package__)
_QUESTIONS = {
    "name": "The name under which this building registers",
    "time_zone": "Its time zone",
    "url": "The VTN's address",
}


def examples_named(names: Sequence[str]) -> list[str]:
    known = sorted(each.name.removesuffix(".toml") for each in (_HERE / "examples").iterdir())
    for name in names:
        if name not in (*known, "all"):
            raise GridshedError(f"there is no example {excerpt(name)}{suggestion(name, known)}")
    return known if "all" in names else list(dict.fromkeys(names))


def example_text(name: str) -> str:
    return (_HERE / "examples" / f"{name}.toml").read_text("utf-8")


def answered(given: Mapping[str, str | None], ask: Ask | None) -> dict[str, str]:
    """What is not given is asked for until it will do, or with nobody to ask takes its default."""
    answers = {
        "name": "my-building",
        "time_zone": _system_zone(),
        "url": "http://127.0.0.1:8080/OpenADR2/Simple/2.0b",
    }
    answers |= {key: value for key, value in given.items() if value is not None}
    if refusal := _refusal(answers):
        raise GridshedError(refusal)
    for key in (key for key in _QUESTIONS if given[key] is None):
        default = answers[key]
        while ask:
            answers[key] = ask(_QUESTIONS[key], default, refusal)
            if not (refusal := _refusal(answers)):
                break
    return answers


def _refusal(answers: Mapping[str, str]) -> str | None:
    try:
        Site.model_validate(tomllib.loads(site_text(answers, [])))
    except ValidationError as error:
        return explain(error)
    except (tomllib.TOMLDecodeError, UnicodeError):
        return "a name or address must not contain control characters"
    return None


def _system_zone() -> str:
    linked = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    for name in (os.environ.get("TZ", "").lstrip(":"), linked):
        with suppress(GridshedError):
            return zone_named(name).key
    return "UTC"


def site_text(answers: Mapping[str, str], examples: Sequence[str]) -> str:
    """With no example, the devices and a strategy are there as comments."""
    head, _, devices = (_HERE / "site.toml").read_text("utf-8").partition("# ---\n")
    values = {key: json.dumps(value, ensure_ascii=False) for key, value in answers.items()}
    rest = "\n".join([devices, *map(example_text, examples or ["global-temperature"])])
    if not examples:
        rest = "".join(line if line[0] in "#\n" else f"# {line}" for line in rest.splitlines(keepends=True))
    return Template(head).substitute(values) + rest


def refuse_to_overwrite(path: Path) -> None:
    if os.path.lexists(path):
        raise GridshedError(f"{path} is there already, and is never overwritten; name another file")


def write_site(path: Path, answers: Mapping[str, str], examples: Sequence[str]) -> None:
    data = site_text(answers, examples).encode(errors="replace")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        file.write(data)
