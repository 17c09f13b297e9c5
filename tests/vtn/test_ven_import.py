"""Enrolling VENs from a file."""

import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import event as sql_event

from gridshed_vtn.bodies import ven_files
from gridshed_vtn.bodies.ven_columns import cell_of, values_in
from gridshed_vtn.services.core import InvalidError
from tests.support.vtn import ids
from tests.vtn.test_fleet import FINGERPRINT, audited

CLEAN = """name,ven_id,programs,groups,resources
Café Jones',007,Program,North;Shops,oven;fans
Mall,mall-1,Program,North,
"""
EXPECTED = [("Café Jones'", "007", ["North", "Shops"], ["fans", "oven"]), ("Mall", "mall-1", ["North"], [])]


async def upload(vtn, text, query="", expect=200):
    return await vtn.upload(
        "POST", f"/vens/import?{query}", text.encode() if isinstance(text, str) else text, expect=expect
    )


async def fleet(vtn):
    groups = {each["id"]: each["name"] for each in await vtn.items("/groups")}
    return [
        (each["name"], each["ven_id"], sorted(map(groups.get, each["groups"])), each["resources"])
        for each in await vtn.items("/vens")
    ]


def counts(report):
    return report["created"], report["updated"], report["unchanged"]


def workbook():
    book = openpyxl.Workbook()
    for row in (["Enrolments"], [], *(line.split(",") for line in CLEAN.splitlines())):
        book.active.append(row)
    book.active["B4"], book.active["B4"].number_format = 7, "000"
    book.create_sheet("Notes", 0)["A30"] = "A longer sheet"
    book.save(saved := io.BytesIO())
    return saved.getvalue()


SPELLINGS = {
    "clean": CLEAN,
    "utf-16 and tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "semicolons": "sep=;\n" + CLEAN.translate(str.maketrans(",;", ";,")),
    "a title and a total": f"Sites\nSummer 2030,,\n\n{CLEAN},,,,\nTotal: 2 sites\n",
    "pasted from a chat": f"```csv\n{CLEAN}```\n",
    "kept as text": CLEAN.replace("007", '="007"'),
    "line breaks in a cell": CLEAN.replace("oven;fans", '"oven\r\nfans"'),
    "a row for each resource": """Owner,Resource ID,VEN Name,VEN-ID,Program(s),Group 1,Group 2
        x,oven,Café Jones',,program,North
        x,,Mall,mall-1,PROGRAM,North
        x,fans,Café Jones',007,,,Shops
        x,fans,,007""",
    "a workbook": workbook(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.no_new_sql
async def test_ordinary_files_read_like_a_clean_one_and_only_once(vtn, program, spelling):
    assert counts(await upload(vtn, SPELLINGS[spelling])) == (2, 0, 0)
    assert await fleet(vtn) == EXPECTED
    assert [each["programs"] for each in await vtn.items("/vens")] == [[program], [program]]
    assert counts(await upload(vtn, SPELLINGS[spelling])) == (0, 0, 2)
    assert await audited(vtn) == [
        ("ven.import", "2 enrolled: Café Jones', Mall; 2 groups made: North, Shops; into Program")
    ]


async def test_a_dry_run_says_what_would_happen_and_stores_nothing(vtn, program):
    await vtn.ven(program, "Mall", ven_id="mall-1")
    report = await upload(vtn, CLEAN.replace("resources", "Notes"), "dry_run=true")
    assert (counts(report), report["groups_created"]) == ((1, 1, 0), ["North", "Shops"])
    assert report["ignored_columns"] == ["Notes"]
    assert [(each["line"], each["new"], each["change"]) for each in report["changes"]] == [
        (2, True, "programs: Program; groups: North, Shops"),
        (3, False, "groups: North"),
    ]
    assert await fleet(vtn) == [("Mall", "mall-1", [], [])]
    assert len(await audited(vtn)) == 1


async def test_an_import_adds_and_sets_but_takes_nothing_away(vtn, program):
    ven = await vtn.ven(program, groups=["North"], resources=["fan"], push_url="https://ven.example/")
    peak = await vtn.program(name="Peak, summer")
    await upload(
        vtn,
        f'name,groups,push url,fingerprint\noffice,"north, South",,{FINGERPRINT.lower()}',
        "program=peak, summer",
    )
    found = await vtn.api("GET", f"/vens/{ven}")
    assert (set(found["programs"]), found["fingerprint"]) == ({program, peak}, FINGERPRINT)
    assert found["push_url"] == "https://ven.example/"
    assert await fleet(vtn) == [("office", ven, ["North", "South"], ["fan"])]
    assert ("ven.edit", f"fingerprint: none to {FINGERPRINT}") in await audited(vtn)
    assert counts(await upload(vtn, 'name,program\noffice,"Peak, summer"')) == (0, 0, 1)


async def test_every_fault_is_listed_by_its_line_and_nothing_is_stored(vtn, program):
    await vtn.ven(program, ven_id="o1", fingerprint=FINGERPRINT)
    await vtn.program(name="Twin")
    await vtn.program(name="Twin")
    lines = {
        "fine,f1,Program,New": None,
        "a,,Progrem": "did you mean 'Program'",
        "b,,Twin": "several programs",
        "office,o2": "'office' has the id 'o1'",
        "c,o1": "is that of 'office'",
        "d,f1": "is that of 'fine', on line 2",
        f"e,,,,{FINGERPRINT}": "bound to the VEN 'office'",
        "f,,,,xyz": "not a fingerprint",
        ",,Program": "neither a name nor a ven_id",
        "Smith, Inc,,,,x": "more cells",
        "g,1.23457E+11": "rounded by a spreadsheet",
        "h" * 201: "at most 200",
        "i\x07": "control characters",
    }
    text = "\n".join(("name,ven_id,program,group,fingerprint", *lines))
    faults = (await upload(vtn, text, "dry_run=true"))["faults"]
    assert [each["line"] for each in faults] == list(range(3, len(lines) + 2))
    for fault, words in zip(faults, filter(None, lines.values()), strict=True):
        assert words in fault["cause"]
    assert "\nline 3: there is no program 'Progrem'" in (await upload(vtn, text, expect=422))["detail"]
    assert await fleet(vtn) == [("office", "o1", [], [])]
    assert await vtn.items("/groups") == []


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\n\n", "empty"),
        (b"name,ven_id\n", "no VENs below the header"),
        (b"office,o1\nmall,m1", "no column is headed name or ven_id"),
        (b"name,Name\na,b", "two columns"),
        (b'name,notes\na,"open\nb,\n', "line 2: a quotation mark is never closed"),
        (b"PK\x03\x04 and no more", "not an Excel workbook"),
        (b"name\n" + b"a\n" * (ven_files.MOST_ROWS + 1), "more than 100,000 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(data, cause):
    with pytest.raises(InvalidError, match=cause):
        ven_files.read(data)


async def test_a_code_page_is_never_guessed_silently(vtn):
    assert (
        "line 2 has 'Café"
        in (await upload(vtn, "name\nCafé".encode("cp1252"), "dry_run=true"))["warnings"][0]
    )
    stray = await upload(vtn, "name\nCafé Müller\nMall".encode() + b"\xe9", "dry_run=true")
    assert ([each["line"] for each in stray["faults"]], stray["changes"][0]["name"]) == ([3], "Café Müller")
    await upload(vtn, "name\nCafé".encode("gbk"), expect=422)
    data = "\n".join(("name", "Школа")).encode("cp1251")
    assert "name its encoding" in (await upload(vtn, data, expect=422))["detail"]
    await upload(vtn, data, "encoding=martian", 422)
    assert (await upload(vtn, data, "encoding=cp1251"))["warnings"] == []
    assert [each["name"] for each in await vtn.items("/vens")] == ["Школа"]


@given(st.lists(st.text('ab ,;|"', min_size=1).map(str.strip).filter(bool)))
def test_any_values_share_a_cell(values):
    assert values_in(cell_of(values)) == values


async def test_imported_vens_get_the_events_of_their_groups_unless_two_would_clash(vtn, program, ven):
    events = {}
    for name in ("North", "South"):
        await vtn.api("POST", "/groups", {"name": name})
        events[name] = await vtn.event(program, 1, targets={"groups": [name]})
    assert await vtn.poll(ven) is None
    (fault,) = (await upload(vtn, "name,groups\noffice,North;South", "dry_run=true"))["faults"]
    assert "at once" in fault["cause"]
    await upload(vtn, "name,groups\noffice,North;South", expect=422)
    await upload(vtn, "name,groups\noffice,South")
    assert ids(await vtn.poll(ven)) == [events["South"]]


async def test_the_queries_of_an_import_or_a_list_do_not_grow_with_the_fleet(vtn, program):
    statements = []
    await vtn.core.run(
        lambda tx: sql_event.listen(
            tx.connection.engine, "before_cursor_execute", lambda _, __, sql, *___: statements.append(sql)
        )
    )

    async def cost(prefix, size):
        statements.clear()
        rows = (f"{prefix}{n},Program,{prefix} {n % 7},fan" for n in range(size))
        await upload(vtn, "\n".join(("name,program,group,resource", *rows)))
        assert len(await vtn.items(f"/vens?search={prefix}&limit=5000")) == size
        # PostgreSQL is also told, once for each table, that it has grown.
        return sum("pg_class" not in sql and not sql.startswith("ANALYZE") for sql in statements)

    await cost("warm", 1)
    assert await cost("many", 2000) == await cost("few", 10)


async def test_what_exports_write_for_an_empty_cell_is_no_id_group_or_resource(vtn):
    await upload(vtn, "name,ven_id,programs,groups,resources\nA,n/a,-,NULL,#N/A\nNull,n/a,,NA,\\N\n")
    found = await fleet(vtn)
    assert [(name, groups, resources) for name, _, groups, resources in found] == [
        ("A", [], []),
        ("Null", ["NA"], []),
    ]
    assert all(ven_id.startswith("ven-") for _, ven_id, _, _ in found)
