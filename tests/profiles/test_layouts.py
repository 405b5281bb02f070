"""However a table is saved, it gives the numbers of the clean file, or a message with the cause."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pandahybrid import bounds
from pandahybrid.errors import HybridWarning, InputError
from pandahybrid.profiles import read_profiles

TIMES = pd.date_range("2024-03-13", periods=3, freq="h")
CLEAN = "time,Load,Wärme\n2024-03-13 00:00,1234.5,-2\n2024-03-13 01:00,987.25,0\n2024-03-13 02:00,1000,7\n"
VALUES = [[1234.5, -2], [987.25, 0], [1000, 7]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "clean": CLEAN,
    "title": "Site data, as metered in 2024\n\n" + CLEAN,
    "preamble": "Meter,4711\nExported,2024-05-01 12:00\nLatitude,45.0\n" + CLEAN,
    "footer": CLEAN + "\nTotal,3221.75,5\nSource: the utility\n",
    "units row": CLEAN.replace("Wärme\n", "Wärme\n,kW,MWh\n"),
    "units in cells": CLEAN.replace(",-2\n", ",-2 kW\n").replace(",0\n", ",0 kW\n").replace(",7", ",7 kW"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "repeated header": CLEAN.replace("2024-03-13 02", "time,Load,Wärme\n2024-03-13 02"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace("time", "date time").replace(",", "   "),
    "stray spaces": CLEAN.replace(",", " , "),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234").replace("1000", "1.000"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234").replace("1000", "1 000"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "typeset minus": CLEAN.replace(",-2", ",\u22122"),
    "accountant's minus": CLEAN.replace(",-2", ",(2)"),
    "text column": CLEAN.replace("\n", ",EUR\n"),
    "row numbers": "\n".join(f"{n - 1 if n else ''},{line}" for n, line in enumerate(CLEAN.splitlines())),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_clean_result(read, form):
    frame = read(SAVED[form])
    assert list(frame.columns) == ["Load", "Wärme"]
    assert list(frame.index) == list(TIMES)
    assert frame.to_numpy().tolist() == VALUES


def test_a_clean_file_needs_no_notes(read):
    frame = read(CLEAN)
    assert frame.attrs == {"notes": [], "calendar": "real"}
    assert frame.index.freq == "h"


@pytest.mark.parametrize("seed", range(20))
def test_random_tables_survive_random_dialects(save, seed):
    random = np.random.default_rng(seed)
    step = random.choice([1, 5, 15, 30, 60])
    index = pd.date_range("2023-12-30", periods=random.integers(5, 600), freq=f"{step}min")
    frame = pd.DataFrame(random.normal(0, 900, (len(index), 3)).round(2), index, ["a", "b c", "d [kW]"])
    text = frame.to_csv(
        sep=random.choice(list(",;\t|")),
        decimal=random.choice(list(".,")),
        date_format=random.choice(["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%y %I:%M %p", "%d %b %Y %H:%M"]),
    )
    result = read_profiles(save(text, encoding=random.choice(["utf-8", "utf-16"])))
    assert list(result.index) == list(index)
    assert result.to_dict("list") == frame.to_dict("list")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def test_a_workbook_is_read_past_its_cover_sheet_and_title(tmp_path):
    rows = [[None, dt.date(2024, 3, 13), dt.time(hour), 1.234, "2,5"] for hour in range(3)]
    data = [["Meter 7"], [], [None, "Date", "Time", "stored", "typed"], *rows]
    frame = read_profiles(workbook(tmp_path / "a.xlsx", About=[["Read me"]], Data=data))
    assert list(frame.index) == list(TIMES)
    assert frame.iloc[0].to_dict() == {"stored": 1.234, "typed": 2.5}


def test_two_sheets_of_data_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", North=[["p"], [1], [2]], South=[["p"], [3], [4]])
    with pytest.raises(InputError, match=r"North, South.*sheet="):
        read_profiles(path)
    assert read_profiles(path, sheet="south")["p"].tolist() == [3, 4]


def test_a_code_page_can_be_named(save):
    path = save(["Obciążenie", "1", "2"], encoding="cp1250")
    assert list(read_profiles(path, encoding="cp1250")) == ["Obciążenie"]
    assert "encoding=" in read_profiles(path).attrs["notes"][0]


@pytest.mark.parametrize(("rows", "minutes"), [(8760, 60), (8784, 60), (35040, 15), (48, 60)])
def test_a_bare_column_gets_its_step_from_its_length(read, rows, minutes):
    frame = read("0\r\n0,032\r\n" * (rows // 2))
    assert frame["site"].tolist() == [0, 0.032] * (rows // 2)
    assert frame.index.freq == f"{minutes}min"
    assert ("assumed" in frame.attrs["notes"][0]) == (rows == 48)


def test_a_bare_column_takes_a_step_and_a_start(read):
    frame = read(["load", "1", "2", "3"], step_minutes=10, start=dt.date(2025, 6, 1), timezone="UTC+2")
    assert frame.index[-1] == pd.Timestamp("2025-05-31 22:20Z")


def test_a_bare_year_that_lacks_a_row_draws_a_warning(read):
    with pytest.warns(HybridWarning, match="8,759 rows"):
        read(["1"] * 8759)


def test_a_column_of_hours_gives_the_step_and_is_no_profile(read):
    frame = read(["hour,load", "0,5", "0.25,6", "0.5,7"])
    assert list(frame) == ["load"]
    assert frame.index.freq == "15min"


def test_names_match_whatever_their_case_spaces_and_unit(read):
    text = CLEAN.replace("Load", " Peak  Load [kW] ")
    frame = read(text, columns=["WÄRME", "p"], scale={"peak load": 0.001}, rename={" PEAK LOAD [KW]": "p"})
    assert frame.iloc[2].to_dict() == {"Wärme": 7, "p": 1}
    assert list(read(text)) == ["Peak Load [kW]", "Wärme"]


@pytest.mark.parametrize(("decimal", "first"), [(".", 1.234), (",", 1234)])
def test_an_open_decimal_mark_is_refused_until_named(read, decimal, first):
    lines = ["time;p", "2024-01-01 00:00;1.234", "2024-01-01 01:00;987"]
    with pytest.raises(InputError, match=r"'1\.234'.*decimal="):
        read(lines)
    assert read(lines, decimal=decimal)["p"].iloc[0] == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,load\n", "no column of numbers"),
        (b"\xd0\xcf\x11\xe0 old workbook", r"\.xlsx"),
        (b"PK\x03\x04 cut short", "not a readable"),
        (b"\x89PNG\r\n\x1a\n\0" + b"x" * 50, "neither"),
        ('{"load": [1, 2]}', "JSON"),
        (CLEAN.replace("987.25", "98x"), "line 3, column 'Load': '98x' is not a number"),
        (CLEAN.replace("987.25", "inf"), "line 3"),
        (CLEAN.replace("987.25", '"987,25"'), "line 3.*decimal mark"),
        (CLEAN.replace("987.25", "987,25"), "line 3 has more fields"),
        (CLEAN.replace("Wärme", "Load"), "two columns are named 'Load'"),
        (CLEAN.replace("13 00:00", "13 0x:00"), "line 2"),
        (CLEAN.replace("13 02:00", "13 0x:00"), "line 4"),
        (["load", "1", "2", "", "3", "4"], r"1 value is missing.*after line 3"),
        (["load", "about 1.5", "2", "3"], "line 2"),
        (["step,load", *(f"{n},5" for n in (0, 1, 2, 4, 5, 6))], "line 5.*jumps"),
        (["12,5", "13,7"], "one value or two"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=rf"site\.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["Laod"]}, "Did you mean 'Load'"),
        ({"scale": {"wind": 2}}, "unknown column 'wind'"),
        ({"scale": {"Load": "2"}}, "scale must be"),
        ({"rename": {"Load": "Wärme"}}, "two columns"),
        ({"fill": "guess"}, "fill must be"),
        ({"timezone": "Europe/Berlim"}, "Europe/Berlin"),
        ({"stamps": "middle"}, "stamps must be"),
        ({"step_minutes": 0}, "1 to 60"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"start": "2020-01-01"}, "has its own"),
    ],
)
def test_a_faulty_option_is_named(read, options, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, **options)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: there is no such file"):
        read_profiles(tmp_path / "absent.csv")


@pytest.mark.parametrize(("limit", "value"), [("MAX_FILE_BYTES", 50), ("MAX_STEPS", 2)])
def test_input_past_a_stated_limit_is_refused(read, monkeypatch, limit, value):
    monkeypatch.setattr(bounds, limit, value)
    with pytest.raises(InputError, match=f"limit of {value}"):
        read(CLEAN)
