import asyncio
import os
import threading

from gridshed_vtn.feeds import folders
from tests.support.prices import nyiso_file, nyiso_prices


async def test_a_folders_new_and_corrected_files_are_read_and_a_bad_one_blocks_no_other(desk, folder):
    (folder / "a.csv").write_text("time,price\n")
    (folder / "b.csv").write_bytes(desk.file(10))
    for ignored in (".c.csv", "c.csv.part", "~$c.xlsx"):
        (folder / ignored).write_bytes(desk.file(12))
    assert await desk.counts() == (1, 0, 0, 1)
    assert (await desk.feed())["last_error"].startswith("'a.csv': found no rows")
    (folder / "b.csv").touch()
    assert await desk.counts() == (0, 1, 0, 1)
    (folder / "a.csv").write_bytes(desk.file(11))
    assert await desk.counts() == (1, 1, 0, 0)
    assert [await desk.has(day) for day in (10, 11, 12)] == [True, True, False]


async def test_the_newest_file_wins_and_another_zone_has_all_read_again(desk, folder):
    (folder / "a.csv").write_bytes(desk.file(10).replace(b",61761,", b",61761,-"))
    (folder / "b.csv").write_bytes(desk.file(10))
    os.utime(folder / "b.csv", (1, 1))
    await desk.fetch()
    assert max(await desk.prices(10)) < 0
    await desk.set_feed(zone="WEST", pattern="B*")
    assert await desk.counts() == (1, 0, 0, 0)
    assert await desk.prices(10) == nyiso_prices(nyiso_file(desk.markets, "20170710"), "WEST")


async def test_a_file_that_is_being_written_waits(desk, folder, monkeypatch):
    path, look = folder / "a.csv", folders.look
    path.write_text("time,$/MWh\n2017-07-10 14:00,30\n2017-07-10 15:00,8")
    assert await desk.counts() == (0, 0, 1, 0)

    async def look_as_it_grows(*arguments):
        entries = await look(*arguments)
        path.write_text(path.read_text() + "9\n")
        return entries

    monkeypatch.setattr(folders, "look", look_as_it_grows)
    assert await desk.counts() == (0, 0, 1, 0)
    monkeypatch.setattr(folders, "look", look)
    assert await desk.counts() == (1, 0, 0, 0)
    assert await desk.prices(10) == [0.03, 0.089]


async def test_a_file_without_a_last_newline_is_read_once_it_has_rested(desk, folder):
    (folder / "a.csv").write_bytes(desk.file(10).rstrip())
    os.utime(folder / "a.csv", (1, 1))
    assert await desk.counts() == (1, 0, 0, 0)


async def test_only_the_folders_own_regular_files_are_read(desk, folder):
    (folder.parent / "outside.csv").write_bytes(desk.file(10))
    (folder / "link.csv").symlink_to(folder.parent / "outside.csv")
    (folder / "loop.csv").symlink_to(folder / "loop.csv")
    os.mkfifo(folder / "pipe.csv")
    (folder / os.fsdecode(b"caf\xe9.csv")).write_bytes(desk.file(11))
    assert await desk.counts() == (1, 0, 0, 0)
    assert await desk.has(11)


async def test_a_folder_that_goes_and_comes_back_is_not_read_again(desk, folder):
    (folder / "a.csv").write_bytes(desk.file(10))
    await desk.fetch()
    moved = folder.rename(folder.with_name("moved"))
    assert "no such file or directory" in (await desk.fetch())["errors"][0]
    moved.rename(folder)
    assert await desk.counts() == (0, 1, 0, 0)


async def test_a_folder_that_hangs_holds_one_thread_and_none_that_others_need(desk, folder, monkeypatch):
    (folder / "a.csv").write_bytes(desk.file(10))
    release, held = threading.Event(), []

    def hang(path):
        held.append(threading.current_thread())
        release.wait(20)
        return b""

    with monkeypatch.context() as share:
        share.setattr(folders, "read_file", hang)
        share.setattr(folders, "TIMEOUT_S", 0.3)
        for _ in range(3):
            assert (await desk.fetch())["errors"] == ["the folder did not answer in time"]
    release.set()
    (thread,) = held
    assert thread.daemon
    await asyncio.to_thread(thread.join)
    assert await desk.counts() == (1, 0, 0, 0)
