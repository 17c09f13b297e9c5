"""`gridshed validate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gridshed.cli.options import AsJson, print_json
from gridshed.errors import os_reason

if TYPE_CHECKING:
    from gridshed.openadr.rules import Finding


def validate(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Messages as XML; - is standard input.")
    ],
    xsd_dir: Annotated[
        Path | None, typer.Option(help="Also check against your copy of the OpenADR Alliance's XSDs.")
    ] = None,
    sender: Annotated[
        Literal["ven", "vtn"] | None, typer.Option(help="Who sent them, for the rules that bind one side.")
    ] = None,
    schema_only: Annotated[
        bool, typer.Option("--schema-only", help="Leave out the conformance rules.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Check OpenADR 2.0b and 2.0a messages against the schema and the conformance rules."""
    from gridshed.openadr.codec import Xsd
    from gridshed.openadr.rules import SCHEMA, Finding, findings

    xsd = Xsd(xsd_dir) if xsd_dir else None
    results = []
    for path in files:
        try:
            found = findings(_read(path), sender=sender, warnings=True, xsd=xsd)
        except OSError as error:
            found = [Finding(SCHEMA, None, "", os_reason(error))]
        found = [each for each in found if not schema_only or _kind(each) not in ("rule", "warning")]
        results.append((path, found))
        if not as_json:
            _print_file(path, found)
    failed = sum(not _passes(found) for _, found in results)
    if as_json:
        print_json({"valid": not failed, "files": [_document(path, found) for path, found in results]})
    elif len(files) > 1:
        kinds = [_kind(each) for _, found in results for each in found]
        counts = ", ".join(f"{kind} {kinds.count(kind)}" for kind in sorted(set(kinds)))
        print(f"{len(files) - failed} of {len(files)} files pass" + (f" ({counts})" if counts else ""))
    if failed:
        raise typer.Exit(1)


def _read(path: Path) -> bytes:
    from gridshed.openadr.documents import MAX_MESSAGE_BYTES

    if str(path) == "-":
        return sys.stdin.buffer.read(MAX_MESSAGE_BYTES + 1)
    with path.open("rb") as file:
        return file.read(MAX_MESSAGE_BYTES + 1)


def _kind(finding: "Finding") -> str:
    if not finding.element:
        return "error"
    return "warning" if finding.warning else "rule" if finding.rule[0].isdigit() else finding.rule


def _passes(found: list["Finding"]) -> bool:
    return all(each.warning for each in found)


def _print_file(path: Path, found: list["Finding"]) -> None:
    for each in found:
        label = {"rule": f"rule {each.rule}", "warning": f"warning, rule {each.rule}"}.get(
            _kind(each), _kind(each)
        )
        place = f"{path}:{each.line}" if each.line else path
        quirk = f" [quirk: {each.quirk}]" if each.quirk else ""
        _say(f"{place}: {label}: {f'{each.element} {each.text}'.strip()}{quirk}")
    if _passes(found):
        _say(f"{path}: ok")


def _say(line: str) -> None:
    """A peer's text, or a file's name, may be more than the terminal's encoding can show."""
    encoding = sys.stdout.encoding or "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding))


def _document(path: Path, found: list["Finding"]) -> dict[str, object]:
    return {
        "file": str(path),
        "valid": _passes(found),
        "schema_valid": all(_kind(each) in ("rule", "warning") for each in found),
        "findings": [
            {
                "kind": _kind(each),
                "rule": each.rule if each.element else None,
                "line": each.line,
                "element": each.element or None,
                "text": each.text,
                "quirk": each.quirk,
            }
            for each in found
        ],
    }
