import pytest

SCENARIO = '[log]\nfile = "log.csv"\n'

# Each is two rows, 2 s apart: from 1200 lux and -5.5 °C to 80.5 lux and 10 °C.
SAME_DRIVE = {
    "plain": b"time,lux,temperature\n0,1200,-5.5\n2,80.5,10\n",
    "german": b"Fahrt 3\r\n\r\nZeit;Licht [lx];Temperatur [\xb0C]\r\n"
    b"7;1.200;-5,5\r\n9;80,5;10\r\n;;\r\n",
    "marked": "sep=;\nt;Lux;T (°C)\n0;1 200;\N{MINUS SIGN}5,5\n2;80,5;10\n".encode("utf-8-sig"),
    "tabs": "Temp\tNote\tLux\tTime\n-5.5\ta, b\t1,200\t0\n10\t\t80.5\t2\n".encode("utf-16"),
    "quoted": b'time_ms,lux,temp_c\n500,"1.200,0","-5,5"\n2500,"80,5",10\n',
    "units": "time,light,temp\nms,klx,°F\n0,1.2,22.1\n2000,0.0805,50\n".encode(),
    "midnight": b"Date,Time,Lux,Temp\n1/2/26,11:59:59 PM,1200,-5.5\n1/3/26,12:00:01 AM,80.5,10\n",
    "dated": b"Timestamp;lux;temp\n31.12.26 23:59:59;1200;-5,5\n01.01.27 00:00:01;80,5;10\n",
    "summer time": b"time,lux,temp\n2026-03-29T01:59:59+01:00,1200,-5.5\n"
    b"2026-03-29T03:00:01+02:00,80.5,10\n",
    "gaps": b"# time,lux,temp\n0,1200 lx,-5.5\n1,,n/a\n# paused\n2,80.5,10\n",
}


@pytest.mark.parametrize("form", SAME_DRIVE)
def test_a_log_reads_the_same_however_it_was_saved(samples, tmp_path, form):
    (tmp_path / "log.csv").write_bytes(SAME_DRIVE[form])

    rows = samples(SCENARIO)

    assert max(rows) == 2
    assert [rows[s]["lux"] for s in (0, 1, 2)] == ["1200", "640.25", "80.5"]
    assert [rows[s]["temperature_c"] for s in (0, 2)] == ["-5.5", "10"]


def test_the_log_table_settles_what_is_unclear(samples, tmp_path):
    (tmp_path / "log.csv").write_text("n;front lux;rear lux\n0;1;1,200\n1;2;1,300\n")
    columns = 'time_column = "N"\nlux_column = "rear lux"\n'

    assert samples(f'{SCENARIO}{columns}decimal = ","')[0]["lux"] == "1.2"
    assert samples(f'{SCENARIO}{columns}decimal = "."')[0]["lux"] == "1200"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time;lux\n0;1,200\n1;5", 'line 2, lux: "1,200" can be read in two ways'),
        ("time,lux\n0,12,5\n1,5", "line 2: it has more cells"),
        ("time,lux\n0,x\n1,-4", "line 3, lux: -4 is out of range"),
        ("time,lux\n5,1\n4,1", "sort the rows"),
        ("time,lux\n10:05,1\n10:06,1", "may be hours or minutes"),
        ("time,lux\n0,1\n90000,1", "over a day"),
        ("time,lux\n46000.5,1\n46000.6,1", "a spreadsheet's days"),
        ("time,lux\n1800000000000,1\n1800000000100,1", "time (ms)"),
        ("time,lux a,lux b\n0,1,1", 'set lux_column in the log table to one of "lux a", "lux b"'),
        ("time,lux\n", "no reading under lux"),
        ("0,1\n1,2", "no row has a heading"),
        ("PK\x03\x04", "save its sheet as CSV"),
    ],
)
def test_a_log_that_could_be_misread_is_refused(simulate, tmp_path, text, words):
    (tmp_path / "log.csv").write_text(text)

    done = simulate(SCENARIO)

    assert done.code == 1
    assert words in done.err


def test_an_input_comes_from_the_log_or_from_events_but_not_both(simulate, tmp_path):
    (tmp_path / "log.csv").write_text("time,lux\n0,1\n1,2")

    done = simulate(f"{SCENARIO}[[event]]\nat_s = 0\nlux = 4")

    assert "event[0].lux: the log gives this too" in done.err
