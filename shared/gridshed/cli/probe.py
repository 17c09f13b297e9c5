"""`gridshed probe`."""

import math
import sys
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from gridshed.cli.options import AsJson, ClockFile, print_json
from gridshed.errors import GridshedError, excerpt
from gridshed.probe.parts import Part

if TYPE_CHECKING:
    from gridshed.probe.scorecard import Scorecard
    from gridshed.probe.settings import Settings

app = typer.Typer(help="Test a VTN or a VEN against the rules of OpenADR 2.0.")

_DAY_S = 86_400


def _securing(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="TLS and signatures")


def _plain_text(text: str | None) -> str | None:
    if text is not None and not (text and text.isprintable() and text == text.strip()):
        raise typer.BadParameter(f"{excerpt(text)} is not printable text with no space at either end.")
    return text


def _a_number(seconds: float) -> float:
    if math.isnan(seconds):
        raise typer.BadParameter("nan is not a number of seconds.")
    return seconds


ProfileName = Annotated[Literal["2.0b", "2.0a"], typer.Option(help="The profile to test.")]
Only = Annotated[list[Part] | None, typer.Option(help="Run only this part. May be repeated.")]
VenId = Annotated[str | None, typer.Option(help="A venID that was agreed beforehand.", callback=_plain_text)]
Timeout = Annotated[
    float, typer.Option(min=0.1, max=_DAY_S, callback=_a_number, help="Seconds to wait for one answer.")
]
XsdDir = Annotated[Path | None, typer.Option(help="Also validate against your copy of the XSDs.")]
Junit = Annotated[Path | None, typer.Option(help="Also write the results to this file, as JUnit XML.")]
Certs = Annotated[
    list[Path] | None, _securing("The probe's TLS certificate. `probe ven` takes two.", "--cert")
]
Keys = Annotated[list[Path] | None, _securing("The key of each --cert, unless in the same file.", "--key")]
Ca = Annotated[Path | None, _securing("The CA of the peer's TLS certificate.")]
Pin = Annotated[str | None, _securing("The fingerprint of the TLS server that the probe calls.")]
SignCert = Annotated[Path | None, _securing("Sign with this certificate, and test the peer's checking.")]
SignKey = Annotated[Path | None, _securing("The key of --sign-cert, unless in the same file.")]
SignatureCa = Annotated[Path | None, _securing("The peer must sign, with a certificate from this CA.")]


@app.command()
def vtn(
    context: typer.Context,
    url: Annotated[str, typer.Argument(metavar="URL", help="The VTN, such as http://127.0.0.1:8080.")],
    name: Annotated[
        str, typer.Option(help="The VEN name to register.", callback=_plain_text)
    ] = "gridshed-probe",
    ven_id: VenId = None,
    profile: ProfileName = "2.0b",
    wait: Annotated[
        float,
        typer.Option(
            min=0,
            max=_DAY_S,
            callback=_a_number,
            help="Ask you to create, modify and cancel an event, and wait this many seconds for each.",
        ),
    ] = 0,
    only: Only = None,
    timeout: Timeout = 10,
    xsd_dir: XsdDir = None,
    junit: Junit = None,
    as_json: AsJson = False,
    clock: ClockFile = None,
    cert: Certs = None,
    key: Keys = None,
    ca: Ca = None,
    pin: Pin = None,
    sign_cert: SignCert = None,
    sign_key: SignKey = None,
    signature_ca: SignatureCa = None,
) -> None:
    """Play a VEN against a VTN that you run.

    It registers, answers that VEN's events, makes opts and sends a placeholder
    reading. Then it cancels its opts and its registration.
    """
    from gridshed.probe.vtn.run import probe_vtn

    if cert and len(cert) > 1:
        raise GridshedError("a VEN shows one certificate, so give --cert once")
    settings = _settings(**context.params)
    _run(lambda: probe_vtn(url, name, settings), junit, as_json)


@app.command()
def ven(
    context: typer.Context,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port; 0 takes any free one.")] = 8080,
    vtn_id: Annotated[
        str | None,
        typer.Option(help="The vtnID that the VEN expects. Default: GRIDSHED_PROBE.", callback=_plain_text),
    ] = None,
    ven_id: VenId = None,
    profile: ProfileName = "2.0b",
    market_context: Annotated[
        str | None,
        typer.Option(help="A market context that the VEN is limited to.", callback=_plain_text),
    ] = None,
    push_url: Annotated[str | None, typer.Option(help="Where the VEN takes pushes.")] = None,
    poll_seconds: Annotated[int, typer.Option(min=1, max=3600, help="The poll interval to ask for.")] = 1,
    wait: Annotated[
        float,
        typer.Option(
            min=0.1, max=_DAY_S, callback=_a_number, help="Seconds to wait for the VEN, and for each poll."
        ),
    ] = 120,
    only: Only = None,
    timeout: Timeout = 10,
    xsd_dir: XsdDir = None,
    junit: Junit = None,
    as_json: AsJson = False,
    clock: ClockFile = None,
    cert: Certs = None,
    key: Keys = None,
    ca: Ca = None,
    pin: Pin = None,
    sign_cert: SignCert = None,
    sign_key: SignKey = None,
    signature_ca: SignatureCa = None,
    allow_plain_http: Annotated[
        bool, _securing("Listen and push beyond loopback without TLS.", "--allow-plain-http")
    ] = False,
) -> None:
    """Play a VTN for a VEN that you run.

    It sends only test events that ask for no shed, and cancels them.
    It ends by cancelling the VEN's registration.
    """
    from gridshed.daemon import start_logging
    from gridshed.probe.ven.link import Stage
    from gridshed.probe.ven.run import probe_ven

    stage = Stage(
        host=host,
        port=port,
        allow_plain_http=allow_plain_http,
        given_vtn_id=vtn_id,
        poll_s=poll_seconds,
        market_context=market_context,
        push_url=push_url,
    )
    settings = _settings(**context.params)
    start_logging()  # a failed TLS handshake is logged with its cause
    _run(lambda: probe_ven(stage, settings), junit, as_json)


def _settings(**options: Any) -> "Settings":
    """From the options that both commands have, as they were typed."""
    from gridshed.clock import open_clock
    from gridshed.openadr.codec import Xsd
    from gridshed.openadr.profiles import Profile
    from gridshed.probe.output import inert
    from gridshed.probe.settings import Settings
    from gridshed.security.certificates import Identity

    def path(name: str) -> Path | None:
        return Path(options[name]) if options[name] else None

    def tell(news: str) -> None:
        print(inert(news), file=sys.stderr if options["as_json"] else sys.stdout, flush=True)

    certs, keys = ([Path(each) for each in options[name] or ()] for name in ("cert", "key"))
    if keys and len(keys) != len(certs):
        raise GridshedError("give one --key for each --cert, or none")
    sign_cert, xsd_dir = path("sign_cert"), path("xsd_dir")
    if options["sign_key"] and not sign_cert:
        raise GridshedError("--sign-key needs --sign-cert")
    if options["profile"] == Profile.A and (sign_cert or options["signature_ca"]):
        raise GridshedError("OpenADR 2.0a has no signatures")
    clock = open_clock(path("clock"))
    if clock.speed <= 0:
        raise GridshedError("the simulated clock is not running")
    return Settings(
        profile=Profile(options["profile"]),
        parts=frozenset(map(Part, options["only"] or Part)),
        ven_id=options["ven_id"],
        timeout_s=options["timeout"],
        wait_s=options["wait"],
        identities=tuple(Identity.load(cert, keys[n] if keys else None) for n, cert in enumerate(certs)),
        ca=path("ca"),
        pin=options["pin"],
        signer=Identity.load(sign_cert, path("sign_key")) if sign_cert else None,
        signature_ca=path("signature_ca"),
        xsd=Xsd(xsd_dir) if xsd_dir else None,
        clock=clock,
        tell=tell,
    )


def _run(probe: Callable[[], Coroutine[Any, Any, "Scorecard"]], junit: Path | None, as_json: bool) -> None:
    from rich.console import Console

    from gridshed.daemon import run_until_stopped
    from gridshed.probe import output

    cards = []

    async def run() -> None:
        cards.append(await probe())

    if junit:  # so that a bad path fails now, and no older results can be taken for these
        junit.write_bytes(output.junit_without_results("the run did not finish"))
    try:
        if not run_until_stopped(run()):
            raise typer.Abort
    except GridshedError as error:
        if junit:
            junit.write_bytes(output.junit_without_results(str(error)))
        raise GridshedError(output.inert(str(error))) from None
    (card,) = cards
    if junit:
        junit.write_bytes(output.junit(card))
    if as_json:
        print_json(output.document(card))
    else:
        Console(soft_wrap=True).print("", *output.table(card), sep="\n")
    raise typer.Exit(0 if card.clean else 1)
