"""Tables whose header does not tell the whole story."""

from datetime import datetime, timedelta

import pytest

import lmikit as lk
from formulations import delay

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DELAYS = [14, 52, 9, 33, 20]
SECOND = timedelta(seconds=1)
STATED = {"time_column": 1, "delay_column": 2}


def read(folder, header, row, **options):
    """Read a table of packets that are 2 s apart. `row` gives a line from a time in s and a delay in ms."""
    rows = [row(2 * k, ms) for k, ms in enumerate(DELAYS)]
    (folder / "log").write_text("\n".join([header, *rows]), encoding="utf-8")
    return delay.read_trace(folder / "log", **options)


def assert_all_read(trace):
    assert trace.times - trace.times[0] == pytest.approx([0, 2, 4, 6, 8])
    assert (trace.delays * 1000, trace.lost) == (pytest.approx(DELAYS), 0)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("aika,solmu,rtt_ms", lambda t, ms: f"2026-02-03 09:30:0{t}.5,gw,{ms}"),
        ("rtt_ms,peer,mac,id", lambda t, ms: f"{ms},10.0.0.1:80,00:11:22:33:44:55,2026-02-03T09:30:0{t}Z"),
        ("ping_at,rtt_ms,rssi", lambda t, ms: f"09:30:0{t},{ms},-70"),
        ("wann,time_ms", lambda t, ms: f"03.02.2026 09:30:0{t},{ms}"),
        ("quand,connect_time_ms,sent,rtt_ms", lambda t, ms: f"2026-02-03 09:30:0{t},{ms + 3},1,{ms}"),
        (
            "tag;uhr;rtt_ms",
            lambda t, ms: f"{datetime(2026, 2, 20, 23, 59, 56) + t * SECOND:%d.%m.%Y;%X};{ms}",
        ),
        ("data;nó;rtt_ms", lambda t, ms: f"14/05/2026 09:30:0{t},5;gw;{ms},0"),
        ("logged,t_s,rtt_ms", lambda t, ms: f"2026-02-03 09:30:00,{t},{ms}"),
        ("when,rtt_ms,x", lambda t, ms: f'"Feb 3, 2026 09:30:0{t}.25 UTC",{ms},1'),
    ],
)
def test_a_lone_column_of_dates_is_the_time(tmp_path, header, row):
    assert_all_read(read(tmp_path, header, row))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("pub_time_ms,sub_time_ms", lambda t, ms: f"{1000 * t},{1000 * t + ms}"),
        ("end_time_s,start_time_s,delay_ms", lambda t, ms: f"{t + ms / 1000},{t},{ms}"),
        ("b_ms,a_ms,rtt_ms,rssi", lambda t, ms: f"{1000 * t + ms},{1000 * t},{ms},-70"),
        ("zurück,los,rtt_ms", lambda t, ms: f"09:30:0{t}.{ms:03},09:30:0{t}.000,{ms}"),
    ],
)
def test_the_earlier_of_two_times_is_the_send_time(tmp_path, header, row):
    assert_all_read(read(tmp_path, header, row))


def test_dates_without_a_clock(tmp_path):
    trace = read(tmp_path, "dag,node,rtt_ms", lambda t, ms: f"2026-02-1{t},gw,{ms}")
    assert (len(trace.times), trace.spacing) == (5, 2 * 86400)


def test_two_unrelated_times_stay_ambiguous(tmp_path):
    with pytest.raises(lk.LmiError, match="ambiguous which of the 3 columns has the times"):
        read(tmp_path, "cpu_time_s,wall_time_s,rtt_ms", lambda t, ms: f"{t / 3},{t},{ms}")


@pytest.mark.parametrize("row", [lambda t, ms: f"{t} {ms} 7 8", lambda t, ms: f"{t},{ms}" + ",7,8" * (t > 4)])
def test_a_header_that_is_shorter_than_the_rows(tmp_path, row):
    header = "t_s,rtt_ms" if "," in row(0, 0) else "t_s rtt_ms"
    with pytest.warns(UserWarning, match="rows have 4 fields, and the header names 2"):
        assert_all_read(read(tmp_path, header, row, **STATED))
    with pytest.raises(lk.LmiError, match="fields"):
        read(tmp_path, header, row)


def test_decimal_commas_are_no_extra_columns(tmp_path):
    with pytest.raises(lk.LmiError, match="decimal commas"):
        read(tmp_path, "t_s,rtt_ms", lambda t, ms: f"{t},{ms}" + ",5" * (t != 2), **STATED)


@pytest.mark.parametrize("note", ['"one\ntwo"', '"a, ""b""\n\n3 more\n"', '"', '5" mast', '"open'])
def test_quotes_and_line_breaks_in_a_note(tmp_path, note):
    assert_all_read(read(tmp_path, 't_s,"rtt\n(ms)",note', lambda t, ms: f"{t},{ms},{note if t % 4 else ''}"))


def test_line_numbers_count_the_breaks_in_a_cell(tmp_path):
    with pytest.raises(lk.LmiError, match="line 4: the delay 'x'"):
        read(tmp_path, "t_s,rtt_ms,note", lambda t, ms: f'{t},{"x" if t == 2 else ms},"a\nb"')


def test_quotes_around_rows_get_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="line 3 to line 4 make one cell"):
        read(tmp_path, "t_s,rtt_ms,note", lambda t, ms: f"{t},{ms}," + {2: '"from', 4: 'to"'}.get(t, ""))


def test_the_unit_reaches_times_that_have_none(tmp_path):
    with pytest.warns(UserWarning, match="read in ms.*--time-unit"):
        assert_all_read(read(tmp_path, "time,rtt_ms", lambda t, ms: f"{1000 * t},{ms}", unit="ms"))
    with pytest.warns(UserWarning, match="read as s since 1970"):
        assert_all_read(read(tmp_path, "time,rtt_ms", lambda t, ms: f"{1790000000 + t},{ms}", unit="ms"))
