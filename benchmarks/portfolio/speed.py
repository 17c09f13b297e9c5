"""The command on Seattle's buildings and on a thousand years of hourly files, and a VTN on Seattle's.

python -m benchmarks.portfolio.speed ../shared/data
It exits with 1 if a target is missed.
"""

import asyncio
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from aiohttp import ClientSession

from benchmarks.usage import peak_mb
from tests.support.portfolio import SEATTLE, organisation, upload
from tests.support.processes import GRIDSHED, Process
from tests.support.vtn import TOKEN, Operator

SEATTLE_S, YEARS, YEARS_S = 10, 1000, 60


def analysed(*words):
    """Its buildings, its seconds, and the peak memory of all its processes."""
    with tempfile.TemporaryFile() as printed:
        began, most_mb = time.monotonic(), 0
        command = subprocess.Popen([GRIDSHED, "portfolio", "analyse", *words, "--json"], stdout=printed)
        while command.poll() is None:
            most_mb = max(most_mb, peak_mb(command.pid))
            time.sleep(0.2)
        took_s = time.monotonic() - began
        printed.seek(0)
        return json.load(printed)["buildings"], took_s, most_mb


def respelled(real, folder):
    """With other labels and separators, which the reader of plain files does not take."""
    folder.mkdir()
    for path in real.glob("*.csv"):
        text = path.read_text().replace("timestamp,kw,temp_f", "Date;Load (kW);Outdoor °F")
        (folder / path.name).write_text(text.replace(",", ";") if text.startswith("Date;") else text, "utf-8")
    return folder


def years(real, count, folder, kind):
    """The real buildings' files, again and again under other names. Each is read anew."""
    table = pd.read_csv(real / "buildings.csv").sample(count, replace=True, random_state=1, ignore_index=True)
    for number, name in enumerate(table.id):
        (folder / f"b{number}.csv").symlink_to(real.resolve() / f"{name}.csv")
    table.assign(id=[f"b{number}" for number in table.index]).to_csv(folder / "buildings.csv", index=False)
    found, took_s, most_mb = analysed(folder)
    assert all(each["grade"] and each["verdict"] for each in found)
    print(f"{count:,} building-years of {kind} files: {took_s:.1f} s, {most_mb:.0f} MB")
    return took_s


async def on_a_vtn(table, folder):
    command = [GRIDSHED, "vtn", "serve", "--json", "--data-dir", folder, "--port", 0]
    with Process(command, folder / "log", {"GRIDSHED_ADMIN_TOKEN": TOKEN}) as server:
        try:
            async with ClientSession((await server.next_json())["url"]) as http:
                vtn = Operator(http)
                owner, began = await organisation(vtn), time.monotonic()
                await upload(vtn, owner, "buildings", table.read_bytes(), map=";".join(SEATTLE))
                stored_s = time.monotonic() - began
                while (await vtn.api("GET", "/portfolio/organisations"))["items"][0]["pending"]:  # noqa: ASYNC110
                    await asyncio.sleep(0.2)
                assert await vtn.items("/portfolio/buildings?grade=F&limit=1")
                took_s = time.monotonic() - began
        finally:
            server.terminate()
    print(f"Seattle on a VTN: stored in {stored_s:.1f} s, and graded {took_s:.1f} s after the upload began")
    return took_s


if __name__ == "__main__":
    data = Path(sys.argv[1])
    seattle = data / "portfolio/seattle_2016_benchmarking.csv"
    buildings, seattle_s, _ = analysed(seattle, *(f"--map={each}" for each in SEATTLE))
    graded = sum(bool(each["grade"]) for each in buildings)
    print(f"Seattle: {graded:,} of {len(buildings):,} graded in {seattle_s:.1f} s")
    with tempfile.TemporaryDirectory() as scratch:
        seattle_s = max(seattle_s, asyncio.run(on_a_vtn(seattle, Path(scratch))))
    for size in (YEARS // 10, YEARS):
        with tempfile.TemporaryDirectory() as scratch:
            years_s = years(data / "buildings", size, Path(scratch), "plain")
    with tempfile.TemporaryDirectory() as scratch:
        others = respelled(data / "buildings", Path(scratch, "others"))
        years_s = max(years_s, years(others, YEARS, Path(scratch), "respelled"))
    sys.exit(seattle_s > SEATTLE_S or years_s > YEARS_S)
