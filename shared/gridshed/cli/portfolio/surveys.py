"""Analyses all of a folder's buildings, with progress."""

from dataclasses import dataclass
from pathlib import Path

from gridshed.cli.groups import Output, require_between
from gridshed.cli.output import progress_display, working
from gridshed.cli.portfolio.options import Source, Work, day_first
from gridshed.domain.timekeeping import zone_named
from gridshed.errors import GridshedError, excerpt
from gridshed.portfolio import jobs
from gridshed.portfolio.folders import Folder, is_read
from gridshed.portfolio.results import Analysis
from gridshed.portfolio.stock import Entry, Stock
from gridshed.validation import suggestion


@dataclass(frozen=True)
class Survey:
    name: str
    folder: Folder
    stock: Stock
    computed: int
    wanted: Analysis | None  # of the others, only the summary is kept
    warnings: list[str]


def check_targets(source: Source, output: Output, xlsx: Path | None) -> None:
    output.check(source.path, xlsx)
    Output(report=xlsx).check(source.path)
    for target in filter(None, (xlsx, None if output.prints_csv else output.csv)):
        if is_read(target, source.path):
            raise GridshedError(f"{target} would be taken for one of the portfolio's tables")


def survey(source: Source, work: Work, wanted: str | None = None) -> Survey:
    require_between("--workers", work.workers, 1, 256)
    require_between("--year", source.year, 1970, 2199)
    zone = zone_named(source.tz).key if source.tz else None
    with working("Reading the tables"):
        folder = Folder.read(
            source.path, zone, source.mapping or (), day_first(source.date_order), source.year
        )
    if not folder.buildings:
        faults = [f": line {each.line}: {each.cause}" for own in folder.faults.values() for each in own]
        raise GridshedError(f"{source.path} has no buildings{''.join(faults[:1])}")
    if wanted is not None and wanted not in folder.buildings:
        raise GridshedError(
            f"there is no building {excerpt(wanted)}{suggestion(wanted, list(folder.buildings)[:20])}"
        )
    if work.cache:
        work.cache.mkdir(parents=True, exist_ok=True)
    entries, computed, kept, warnings = {}, 0, None, list[str]()
    if folder.unread and source.path.is_dir():
        warnings.append(f"no building's id is the name of {excerpt(', '.join(folder.unread), 200)}")
    with progress_display() as progress:
        analysed = jobs.analyses(folder, work.workers, work.scheduler, work.cache)
        for ref, analysis, is_new in progress.track(analysed, len(folder.buildings), description="Analysing"):
            entries[ref] = Entry(ref, "", "", folder.buildings[ref], analysis.summary)
            computed, kept = computed + is_new, analysis if ref == wanted else kept
            warnings += analysis.warnings if wanted in (None, ref) else ()
    return Survey(
        source.path.resolve().name,
        folder,
        Stock(entries[ref] for ref in folder.buildings),
        computed,
        kept,
        sorted(set(warnings)),
    )
