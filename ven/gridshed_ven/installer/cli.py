"""The commands with which an installer writes, checks and proves a site file."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from gridshed.cli.options import AsJson, ClockFile, print_facts, print_json
from gridshed.errors import GridshedError
from gridshed_ven.commands.opting import SiteFile

app = typer.Typer()

LONGEST_TEST_MINUTES = 240


@app.command()
def init(
    site_file: Annotated[Path, typer.Argument(metavar="[SITE.toml]")] = Path("site.toml"),
    name: Annotated[str | None, typer.Option(help="The name under which the VEN registers.")] = None,
    tz: Annotated[
        str | None, typer.Option("--tz", help="The building's zone. Default: this computer's.")
    ] = None,
    vtn_url: Annotated[str | None, typer.Option(help="As the utility gave it.")] = None,
    examples: Annotated[
        list[str] | None, typer.Option("--example", help="Include this strategy, or `all`; repeatable.")
    ] = None,
    list_examples: Annotated[bool, typer.Option("--list-examples", help="Only list the examples.")] = False,
    show_example: Annotated[str | None, typer.Option(help="Only print this example.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write a commented site file. On a terminal it asks for what the options leave out."""
    from gridshed_ven.installer import starter

    if list_examples or show_example is not None:
        _show_examples(show_example, as_json)
        return
    path = site_file / "site.toml" if site_file.is_dir() else site_file
    starter.refuse_to_overwrite(path)
    given = {"name": name, "time_zone": tz, "url": vtn_url}
    chosen = starter.examples_named(examples or ())
    answers = starter.answered(given, _ask if sys.stdin.isatty() and not as_json else None)
    starter.write_site(path, answers, chosen)
    if as_json:
        print_json({"site": path, **answers, "examples": chosen})
        return
    steps = {
        "Edit": "its devices and strategies; `gridshed ven init --list-examples` has ideas",
        "Check": f"gridshed ven check {shlex.quote(str(path))}",
        "Prove": f"gridshed ven test {shlex.quote(str(path))} --mode high --minutes 5",
    }
    print_facts(f"Wrote {path} for {answers['name']}, in {answers['time_zone']}", steps)


def _ask(question: str, default: str, refusal: str | None) -> str:
    if refusal:
        print(refusal, file=sys.stderr)
    return str(typer.prompt(question, default=default)).strip()


def _show_examples(name: str | None, as_json: bool) -> None:
    from gridshed_ven.installer import starter

    texts = {
        each: starter.example_text(each) for each in starter.examples_named(["all" if name is None else name])
    }
    summaries = {each: text.partition("\n")[0].removeprefix("# ") for each, text in texts.items()}
    if as_json:
        print_json(
            {"examples": [{"name": each, "summary": summaries[each], "text": texts[each]} for each in texts]}
        )
    elif name is None:
        print_facts("Include one with --example NAME, or print it with --show-example NAME", summaries)
    else:
        print(*texts.values(), sep="\n", end="")


@app.command()
def check(site_file: SiteFile, as_json: AsJson = False) -> None:
    """Check the site file, state, certificates, clock, VTN, meter and every point. It writes nothing."""
    import asyncio
    import logging

    from gridshed_ven.installer import checks, findings

    logging.disable()  # whatever matters becomes a finding
    try:
        found = asyncio.run(checks.check_all(site_file))
    finally:
        logging.disable(logging.NOTSET)
    findings.show(found, as_json)
    if failed := [each for each in found if each.result == "fail"]:
        more = f" (and {len(failed) - 1} more)" if len(failed) > 1 else ""
        raise GridshedError(f"the check failed: {failed[0].subject}: {failed[0].detail}{more}")


@app.command("test")
def try_out(
    site_file: SiteFile,
    mode: Annotated[str, typer.Option(help="moderate, high or critical.")] = "moderate",
    minutes: Annotated[
        float, typer.Option(help=f"At most {LONGEST_TEST_MINUTES}; it may be a fraction.")
    ] = 5,
    strategies: Annotated[
        list[str] | None, typer.Option("--strategy", help="Only this strategy; repeatable.")
    ] = None,
    clock: ClockFile = None,
    as_json: AsJson = False,
) -> None:
    """Shed for real for a few minutes, and show whether each point followed and came back."""
    from gridshed.daemon import run_until_stopped
    from gridshed_ven.installer import trial, verdicts
    from gridshed_ven.manager.selections import shed_mode

    if not 0 < minutes <= LONGEST_TEST_MINUTES:
        raise GridshedError(f"--minutes must be above 0 and at most {LONGEST_TEST_MINUTES}")
    test = trial.Trial(
        site_file, clock, shed_mode(mode), max(round(minutes * 60), 1), tuple(strategies or ())
    )
    finished = run_until_stopped(
        test.run(say=(lambda _: None) if as_json else lambda line: print(line, flush=True))
    )
    if test.seen:
        report = verdicts.judge(test.site, test.seen, interrupted=not finished)
        verdicts.show(report, as_json)
        if failure := verdicts.failure(report):
            raise GridshedError(failure)
    if not finished:
        raise typer.Exit(130)
