import subprocess
import sys
import tracemalloc

import pytest

from ccfld.tools.scenario.load import load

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
    "colour": b"time,lux,colorTemp,CCT temperature,temp\n0,1200,6500,1,-5.5\n2,80.5,5200,1,10\n",
    "phone": b"time,seconds_elapsed,lux,temp\n1750000000000000000,0,1200,-5.5\n"
    b"1750000002000000000,2,80.5,10\n",
    "raw and lux": b"millis,light,lux,integration time,temp\n7,9,1200,1,-5.5\n2007,9,80.5,1,10\n",
    "field logger": b'"Plot Title: 7"\n"#","Date Time, GMT-05:00","Temp, \xb0F (LGR S/N: 7)",'
    b'"Intensity, Lux (LGR S/N: 7)","Stopped"\n1,06/30/24 11:59:59 PM,22.1,1200,\n'
    b"2,07/01/24 12:00:01 AM,50,80.5,\n3,07/01/24 12:00:09 AM,,,Logged\n",
    "numbered by R": b'"date","Temperature","Light"\n"1","2024-05-06 10:00:00",-5.5,1200\n'
    b'"2","2024-05-06 10:00:02",10,80.5\n',
    "a sensor after another": b"entity_id,state,last_changed\n"
    b"sensor.car_illuminance,1200,2025-05-01T07:00:00.000Z\n"
    b"sensor.car_illuminance,unavailable,2025-05-01T07:00:01.000Z\n"
    b"sensor.car_illuminance,80.5,2025-05-01T07:00:02.000Z\n"
    b"sensor.car_door,open,2025-05-01T07:00:00.000Z\n"
    b"sensor.car_temperature,-5.5,2025-05-01T07:00:00.000Z\n"
    b"sensor.car_temperature,10,2025-05-01T07:00:02.000Z\n",
    "sensors in turn": b"ts,sensor,value,unit\n0,lux,1200,lx\n0,temp,22.1,F\n2,lux,80.5,lx\n"
    b"2,temp,50,F\n",
    "stopwatch": b"Date,Time,lux,temp\n1/2/26,05:30.5,1200,-5.5\n1/2/26,05:31.5,ovf,nan\n"
    b"1/2/26,05:32.5,80.5,10\n",
    "restarted": b"time,lux,temp\n0,1200,-5.5\n\0\0time,lux,temp\n2,80.5,10\nlogger stopped\n",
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
        ("time,lux\n0,x\n1,-400", "line 3, lux: -400 is out of range"),
        ("time,lux\n5,1\n4,1", "sort the rows"),
        ("time,lux\n10:05,1\n10:06,1", "may be hours or minutes"),
        ("time,lux\n0,1\n90000,1", "over a day"),
        ("time,lux\n46000.5,1\n46000.6,1", "a spreadsheet's days"),
        ("time,lux\n18000000000000,1\n18000000000100,1", "time (ms)"),
        ("time,lux\n2025-05-01 23:59:50,0\n2025-05-04 00:00:00,9", "is 2 days and 10 s after"),
        ("time,lux\n01/02/2025 10:00,1\n03/04/2025 10:00,1", 'set date_order = "dmy" or'),
        ("time,lux\n0,1\nTotal,1", '"Total" is not a time'),
        ("time,lux\n2025-02-30 10:00,1", "is not a time"),
        ("time,lux\n3 März 2025 23:00:00,1\n5 März 2025 01:00:00,1", "line 3, time: "),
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


@pytest.fixture
def loaded(tmp_path):
    def loaded(log, keys="", top=""):
        (tmp_path / "log.csv").write_text(log)
        (tmp_path / "s.toml").write_text(f"{top}\n{SCENARIO}{keys}")
        return load(tmp_path / "s.toml")

    return loaded


@pytest.mark.parametrize(
    ("first", "second", "apart_s"),
    [
        ("20-06-2025 08.15.05", "20-06-2025 08.15.20", 15),
        ("2025-06-20_08-15-05", "2025-06-20_08-15-20", 15),
        ("2025-06-20 08.15.05", "2025-06-20 08.15.20", 15),
        ("1750000000000000000", "1750000002500000000", 2.5),
        ("1750000000000000", "1750000002500000", 2.5),
        ("1750000000000", "1750000002500", 2.5),
        ("20250630235959", "20250701000001", 2),
        ("2025/01/02 23:59:59", "2025/01/03 00:00:01", 2),
        ("01/02/2025 23:59:59", "02/02/2025 00:00:01", 2),
        ("01/02/2025 23:59:59", "01/03/2025 00:00:01", 2),
        ("25-03-01 23:59:59", "25-03-02 00:00:01", 2),
        ("30-Jun-2025 23:59:59", "01-Jul-2025 00:00:01", 2),
        ("Mon Jun 30 23:59:59 CEST 2025", "Tue Jul  1 00:00:01 CEST 2025", 2),
        ("Mar 30 2025 01:59:59 GMT+0100 (CET)", "Mar 30 2025 03:00:01 GMT+0200 (CEST)", 2),
        ("2025-06-20 08:15:05:250", "2025-06-20 08:15:06:000", 0.75),
        ("3 März 2025 07:00:00", "3 März 2025 07:00:09", 9),
        ("3 März 2025 23:59:58", "4 März 2025 00:00:07", 9),
        ("31 März 2025 23:59:58", "1 Avril 2025 00:00:07", 9),
        ("11:59:59 pm", "12:00:01 am", 2),
        ("23:59:59", "00:00:01", 2),
        ("24:59:59", "25:00:01", 2),
        ("5.0E-1", "1.25E0", 0.75),
        ("1.5e-02", "2.015", 2),
        ("Jan  1 23:59:59", "Jan  2 00:00:01", 2),
        ("59:59.5", "60:01.0", 1.5),
    ],
)
def test_times_as_loggers_write_them(loaded, first, second, apart_s):
    assert loaded(f"timestamps,lux\n{first},1\n{second},2").duration_s == apart_s


def test_a_dark_sensor_s_offset_is_no_light(loaded):
    assert loaded("time,lux\n0,4\n1,-0.03").tracks["main"]["lux"] == [(0, 4), (1, 0)]


def test_a_column_may_be_left_out_and_those_taken_are_named(simulate, tmp_path):
    (tmp_path / "log.csv").write_text("Zeit;Licht [lx];CPU temp;GPU temp\n0;1;999;x\n1;2;999;x")

    assert "or to false" in simulate(SCENARIO).err
    done = simulate(f"{SCENARIO}temperature_column = false\n[[event]]\nat_s = 0\ntemperature_c = 5")

    assert 'log.csv gives time from "Zeit", lux from "Licht [lx]"\n' in done.out
    assert "at 5 °C and 2 lux" in done.out


def test_repeated_errors_are_summed_up(simulate, tmp_path):
    rows = "".join(f"{n},dark{n},{200 + n}\n" for n in range(500))
    (tmp_path / "log.csv").write_text(f"time,lux,temp\n{rows}")

    lines = sorted(simulate(SCENARIO).err.splitlines())

    assert len(lines) == 2
    assert 'line 2, lux: "dark0" is not a number' in lines[0]
    assert all(line.endswith("(and 499 more like it, up to line 501)") for line in lines)


DAYS = """time,lux
2025-03-28T12:00:00+01:00,1
2025-03-28T11:00:00+01:00,broken
no time,2
2025-03-28T13:00:00+01:00,3
2025-03-31T12:00:00+02:00,100
2025-03-31T12:00:20+02:00,300
2025-03-31T12:00:40+02:00,broken
"""


@pytest.mark.parametrize(
    "start",
    [
        f"from_s = {71 * 3600 + 5}",
        "from_date = 2025-03-31 12:00:05",
        'from_date = "2025-03-31 12:00:05"',
        "from_date = 2025-03-31T10:00:05Z",
    ],
)
def test_a_window_is_played_whatever_is_wrong_outside_it(samples, tmp_path, start):
    (tmp_path / "log.csv").write_text(DAYS)

    rows = samples(f"duration_s = 2\n{SCENARIO}{start}")

    assert [rows[s]["lux"] for s in (0, 2)] == ["150", "170"]


@pytest.mark.parametrize(
    ("log", "keys", "words"),
    [
        ("0,1\n9,1", "from_s = 20", "it ends 11 s before the window starts"),
        ("0,1\n9,1", "from_date = 2025-03-01", "its times have no dates"),
        ("2025-04-01 10:00,1", "from_date = 2025-03-01", "after the window"),
        ("01/02/2025 10:00,1", "from_date = 2025-02-01 10:00:00", "set date_order"),
        ("0,1", 'from_date = "1/2/25"', "is not a date"),
        ("0,1", "from_s = 1\nfrom_date = 2025-03-01", "remove one"),
        ("0,1", "lux_column = false\ntemperature_column = false", "keep one"),
    ],
)
def test_a_window_that_is_not_there_is_refused(simulate, tmp_path, log, keys, words):
    (tmp_path / "log.csv").write_text(f"time,lux\n{log}")

    assert words in simulate(SCENARIO + keys).err


def test_a_window_of_a_log_that_runs_backwards_is_refused(simulate, tmp_path):
    (tmp_path / "log.csv").write_text("time,lux\n2025-03-01 11:00,1\n2025-03-01 10:00,2")

    done = simulate(f"duration_s = 5\n{SCENARIO}from_date = 2025-03-01 10:00:00")

    assert "oldest first" in done.err


def test_date_order_settles_a_date(loaded):
    log = "time,lux\n01/02/2025 00:00,0\n03/02/2025 00:00,200"

    scenario = loaded(log, 'date_order = "dmy"\nfrom_date = 2025-02-02', "duration_s = 1")

    assert scenario.tracks["main"]["lux"][0] == (0, 100)


def test_memory_does_not_grow_with_the_log(loaded, tmp_path):
    def peak_bytes(rows):
        log = "time,lux\n" + "".join(f"{n},1.234\n" for n in range(rows))
        loaded(log, f"from_s = {rows // 2}", "duration_s = 10")
        tracemalloc.start()
        try:
            assert len(load(tmp_path / "s.toml").tracks["main"]["lux"]) == 11
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Keeping even one number of each row would take 8 bytes for its place and 24 for itself.
    assert peak_bytes(10_000) - peak_bytes(2_000) < 8_000 * 8


def test_a_log_may_come_through_a_pipe(tmp_path):
    (tmp_path / "s.toml").write_text('log = { file = "/dev/stdin" }')
    code = "import sys; from ccfld.cli.main import main; sys.exit(main())"
    command = [sys.executable, "-c", code, "simulate", tmp_path / "s.toml"]

    assert b"1234 lux" in subprocess.check_output(command, input=b"t;lux\n0;1,5\n1;1.234")
