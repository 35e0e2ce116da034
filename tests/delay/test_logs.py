"""Logs, as people and tools save them."""

import gzip
import json
import tomllib
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmikit as lk
from formulations import delay
from formulations.delay.cli.main import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DATED = ["0 UTC 2026,12", "2 UTC 2026,", "4 UTC 2026,48", "6 UTC 2026,20"]
TRACE = "time_s,delay_ms\n0,25.5\n0.5,30\n1,120.25\n3,70\n3.5,69\n4,40\n"


def written(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


@pytest.mark.parametrize(
    ("content", "units"),
    [
        (TRACE, ()),
        (TRACE.replace(",", ", "), ()),
        (TRACE.encode("utf-8-sig"), ("ms",)),
        (TRACE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"), ()),
        (TRACE.replace(",", ";").replace(".", ","), ()),
        ("Lab run 3, 2024\n\n" + TRACE.replace("\n1,", "\n,\n\n1,") + ",\n", ()),
        (TRACE.replace("time_s,delay_ms", "Time,Delay\n[s],[ms]"), ()),
        (TRACE.replace("time_s,delay_ms", "# time (s)  delay (ms)").replace(",", "  "), ()),
        (TRACE.split("\n", 1)[1], ("ms", "s")),
        (
            "\n".join(
                f'{k},"{d.replace(".", ",")}",{t}'
                for k, (t, d) in enumerate(row.split(",") for row in TRACE.split())
            )
            .replace(",0.5", ',"0,5"')
            .replace(",3.5", ',"3,5"')
            .replace("0,", "id,", 1),
            (),
        ),
    ],
)
def test_traces_as_saved(tmp_path, content, units):
    trace = delay.read_trace(written(tmp_path, "t.csv", content), *units)
    assert trace.times.tolist() == [0, 0.5, 1, 3, 3.5, 4]
    assert trace.delays == pytest.approx([0.0255, 0.03, 0.12025, 0.07, 0.069, 0.04])


@pytest.mark.parametrize(
    ("content", "unit", "message"),
    [
        ("time,delay\n0,1\n1,2", None, "unit of the delays.*not stated"),
        (TRACE, "s", "gives the delays in ms, but the stated unit is s"),
        (TRACE, "weeks", "unknown unit"),
        (TRACE.replace(".", ","), None, "line 2: rows have 3 fields"),
        ("0,0,25,5\n0,5,30,0\n", "ms", "decimal commas"),
        ("t;delay\n0;1,250\n1;2,500\n", "ms", "line 3: '2,500' is ambiguous"),
        ("t;delay\n0.5;1,25\n1;2\n", "ms", "ambiguous together"),
        (TRACE.replace("30", "3O"), None, "line 3: the delay '3O'.*--lost"),
        (TRACE.replace("30", "-7"), None, "line 3: the delay is negative.*--lost"),
        (TRACE.replace("time_s", "time"), None, "unit of the times.*--time-unit"),
        ("seq,rtt_ms\n1,5\n2,6", "ms", "--period"),
        ("seq,time_ms\n1,5\n2,6", None, "--period"),
        ("t_s,rtt_min\n1,5\n2,6", None, "unit of the delays"),
        ("t_s,jitter_ms\n1,5\n2,6", None, "ambiguous"),
        ("t_s,up_delay_ms,down_delay_ms\n1,5,6\n2,6,7", None, "2 'up_delay_ms', 3 'down.*--delay-column"),
        ("t_s,delay_ms\n1,\n2,", None, "delay is empty"),
        ("9,0\n5,1\n8,2\n3,3\n7,4", "s", "may not be the time"),
        ("seq,t_s,rtt_ms\n1,0,5\n2,1,5\n99999999999,2,5", None, "too far for lost packets"),
        ("a : [0], 64 bytes, 5 ms\nb : [0], 64 bytes, 9 ms", None, "mixes the hosts a, b"),
        ('{"round_trips": 3}', None, "not JSON as irtt"),
        (b"PK\3\4\0\0", None, "save it as CSV"),
        ("a,b,c\n0,1,2\n1,2,3", "s", "ambiguous which of the 3 columns"),
        (TRACE.replace("0.5,", "#N/A,"), None, "line 3: the time '#N/A'"),
        ("", "s", "no rows of numbers"),
    ],
)
def test_a_doubtful_trace_is_not_guessed_at(tmp_path, content, unit, message):
    with pytest.raises(lk.LmiError, match=message):
        delay.read_trace(written(tmp_path, "t.csv", content), unit)


@given(st.lists(st.tuples(st.floats(0.01, 1), st.floats(0, 1)), min_size=2, max_size=30))
def test_the_chatter_bound_is_the_least_that_holds(samples):
    gaps, delays = np.array(samples).T
    law = delay.DelayTrace(gaps.cumsum(), delays).switching([0, 0.3, 0.6, 1])
    times = law.switch_times
    excess = [
        j - i + 1 - (times[j] - times[i]) / law.dwell_time for j in range(len(times)) for i in range(j + 1)
    ]
    assert law.chatter_bound == pytest.approx(max(excess, default=0))


def test_rates_are_recovered_from_a_simulated_chain():
    rates = np.array([[-3, 2, 1], [1, -1, 0], [4, 1, -5]])
    problem = delay.DelayProblem([[-1]], [1], [0, 1, 2, 3], rates=rates, gains=[0, 0, 0])
    run = delay.simulate(problem, duration=1000, step=0.02)
    assert delay.DelayTrace(run.times, run.delays).switching(problem.delays).rates == pytest.approx(
        rates, abs=0.5
    )


def read(folder, content, **options):
    return delay.read_trace(written(folder, "log", content), **options)


def assert_packets(trace, times, milliseconds, lost_times=()):
    start = trace.times[0] - times[0]
    assert trace.times - start == pytest.approx(times, abs=1e-6)
    assert trace.delays * 1000 == pytest.approx(milliseconds)
    assert trace.lost_times - start == pytest.approx(list(lost_times), abs=1e-6)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        *((f"t_s,rtt_ms\n0,12\n2,{mark}\n4,48\n6,20", {}) for mark in ("", "NaN", "-1", "Timeout", "#N/A")),
        ("t_s,rtt_ms\n0,12\n2,9999.0\n4,48\n6,20", {"lost": 9999}),
        ("t_s,rtt_ms\n0,12\n2,gone\n4,48\n6,20", {"lost": "gone"}),
        ("t_s,rtt_ms,status\n0,12,ok\n2,1000,timeout\n4,48,ok\n6,20,ok", {}),
        ("t_s,rtt\n0,12 ms\n2,\n4,0.048 s\n6,20ms", {}),
        ("t_s,ping_ms,delay_jitter_ms\n0,12,1\n2,,1\n4,48,1\n6,20,1", {}),
        ("t_s,rtt_min_ms,rtt_max_ms\n0,1,12\n2,,\n4,1,48\n6,1,20", {"delay_column": "RTT_max"}),
        (
            "7,12,0\n7,,2\n7,48,4\n7,20,6",
            {"time_column": 3, "delay_column": "2", "unit": "ms", "time_unit": "s"},
        ),
        ("tx_ms,rx_ms\n0,12\n2000,\n4000,4048\n6000,6020", {}),
        (
            "sent_s,recv_s\n1800000000,1800000000.012\n1800000002,\n"
            "1800000004,1800000004.048\n1800000006,1800000006.02",
            {},
        ),
        ("seq,t_s,rtt_ms\n65534,0,12\n0,4,48\n1,6,20", {}),
        ("seq,time_ms\n255,12\n1,48\n2,20", {"period": 2}),
        ("delay_ms\n12\n\n48\n20\n", {"period": "2000 ms"}),
        ("delay_ms\n12,0\nlost\n48,0\n20,0\n", {"period": 2}),
        ("time,rtt_ms\n23:59:57,12\n23:59:59,\n00:00:01,48\n00:00:03,20", {}),
        (
            "time rtt_ms\n2026-03-01 10:00:00 12\n2026-03-01 10:00:02 nan\n"
            "2026-03-01 10:00:04 48\n2026-03-01 10:00:06 20",
            {},
        ),
        (
            "time,rtt_ms\n2026-03-29T01:59:58+01:00,12\n2026-03-29T03:00:00+02:00,\n"
            "2026-03-29T01:00:02Z,48\n2026-03-29T01:00:04Z,20",
            {},
        ),
        (
            "date;time;rtt_ms\n31.12.2025;23:59:58;12\n01.01.2026;00:00:00;\n"
            "01.01.2026;00:00:02;48\n01.01.2026;00:00:04;20",
            {},
        ),
        (
            "time,rtt_ms\n3/1/2026 12:59:58 PM,12\n3/1/2026 1:00:00 PM,\n"
            "3/1/2026 1:00:02 PM,48\n3/1/2026 1:00:04 PM,20",
            {},
        ),
        ("time,rtt_ms\n" + "".join(f"Sun Mar  1 10:00:0{row}\n" for row in DATED), {}),
        (gzip.compress(b"t_s,rtt_ms\n0,12\n2,\n4,48\n6,20", mtime=0), {}),
        (
            "Pinging h with 32 bytes of data:\nReply from h: bytes=32 time=12ms TTL=9\nRequest timed out.\n"
            "Reply from h: bytes=32 time=48ms TTL=9\n"
            "Reply from h: bytes=32 time<20ms TTL=9\n\n Minimum = 12ms",
            {"period": 2},
        ),
        (
            "seq=0 rtt=12ms rd=1ms sd=11ms\n"
            "seq=2 rtt=0.048s rd=1ms sd=47ms\nseq=3 rtt=20000µs rd=1ms sd=19ms",
            {"period": 2},
        ),
        (
            "h : [0], 64 bytes, 12 ms (12 avg, 0% loss)\nh : [1], timed out (12 avg, 50% loss)\n"
            "h : [2], 64 bytes, 48 ms (30 avg, 33% loss)\nh : [3], 64 bytes, 20 ms (27 avg, 25% loss)",
            {"period": 2},
        ),
        ("h : 12.0 - 48.0 20.0", {"period": 2}),
        (
            "[1800000000.012] 64 bytes from h: icmp_seq=1 ttl=9 time=12 ms\n"
            "[1800000004.000] no answer yet for icmp_seq=2\n"
            "[1800000004.048] 64 bytes from h: icmp_seq=3 ttl=9 time=48 ms\n"
            "[1800000004.099] 64 bytes from h: icmp_seq=3 ttl=9 time=99 ms (DUP!)\n"
            "[1800000006.020] 64 bytes from h: icmp_seq=4 ttl=9 time=20 ms",
            {},
        ),
    ],
)
def test_the_same_packets_in_every_form(tmp_path, content, options):
    trace = read(tmp_path, content, **options)
    assert_packets(trace, [0, 4, 6], [12, 48, 20], [2])
    assert (trace.lost, trace.max_losses, trace.spacing) == (1, 1, pytest.approx(2))


def replies(*numbers):
    return "".join(f"64 bytes from h: icmp_seq={k} ttl=9 time={10 + k} ms\n" for k in numbers)


def test_ping_loses_its_first_and_last_packets(tmp_path):
    log = f"PING h (h) 56(84) bytes of data.\n{replies(2, 3)}6 packets transmitted, 2 received, time 1000ms\n"
    with pytest.warns(UserWarning, match=r"0\.2 s apart.*--period"):
        trace = read(tmp_path, log)
    assert_packets(trace, [0.2, 0.4], [12, 13], [0, 0.6, 0.8, 1])
    joined = read(tmp_path, log + log, period=1)
    assert (joined.lost, joined.max_losses) == (8, 4)


def test_a_reply_after_its_timeout_is_not_lost(tmp_path):
    log = f"PING h (h): 56 data bytes\n{replies(0)}Request timeout for icmp_seq 1\n{replies(1, 2)}"
    with pytest.warns(UserWarning, match="ping's default.*--period"):
        assert_packets(read(tmp_path, log), [0, 1, 2], [10, 11, 12])


def test_a_counter_that_starts_again(tmp_path):
    trace = read(tmp_path, "seq,rtt_ms\n0,5\n1,6\n2,7\n0,8\n1,9\n3,4", period=1)
    assert_packets(trace, [0, 1, 2, 3, 4, 6], [5, 6, 7, 8, 9, 4], [5])


def test_irtt_json(tmp_path):
    trips = [
        {"lost": lost, "timestamps": {"client": {"send": {"wall": 18 * 10**17 + k * 10**8}}}, "delay": delays}
        for k, (lost, delays) in enumerate(
            [("false", {"rtt": 5e6}), ("true_up", {}), ("false", {"rtt": 7e6})]
        )
    ]
    assert_packets(read(tmp_path, json.dumps({"round_trips": trips})), [0, 0.2], [5, 7], [0.1])


def test_wireshark_requests_are_paired_with_replies(tmp_path):
    frames = [(0, "request", 1), (0.02, "reply", 1), (1, "request", 2), (2, "request", 3), (2.05, "reply", 3)]
    rows = [f'"1","{t}","ICMP","Echo (ping) {kind}  id=0x07, seq={k}/0, ttl=9"\n' for t, kind, k in frames]
    log = '"No.","Time","Protocol","Info"\n' + "".join(rows) + '"9","3","ARP","Who has h?"'
    assert_packets(read(tmp_path, log), [0, 2], [20, 50], [1])


def test_a_workbook(tmp_path):
    header = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in ("t_s", "rtt_ms"))
    rows = [header, *("".join(f"<c><v>{x}</v></c>" for x in row) for row in ([0, 7.5], [1], [2, 9]))]
    with zipfile.ZipFile(tmp_path / "log.xlsx", "w") as book:
        link = '<Relationships><Relationship Id="r" Type="{}" Target="{}"/></Relationships>'
        kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
        book.writestr("_rels/.rels", link.format(f"{kinds}/officeDocument", "xl/workbook.xml"))
        book.writestr("xl/_rels/workbook.xml.rels", link.format(f"{kinds}/worksheet", "worksheets/s.xml"))
        sheets = '<sheets><sheet name="s" r:id="r"/></sheets>'
        book.writestr("xl/workbook.xml", f'<workbook xmlns:r="{kinds}">{sheets}</workbook>')
        cells = "".join(f"<row>{row}</row>" for row in rows)
        book.writestr("xl/worksheets/s.xml", f"<worksheet><sheetData>{cells}</sheetData></worksheet>")
    assert_packets(delay.read_trace(tmp_path / "log.xlsx"), [0, 2], [7.5, 9], [1])


@pytest.mark.parametrize(
    ("content", "doubt", "times", "milliseconds"),
    [
        ("t_s,rtt_ms\n0,5\n2,6\n1,7", "sorted", [0, 1, 2], [5, 7, 6]),
        ("t_s,rtt_ms\n0,9\n0,6\n1,7", "worst delay", [0, 1], [9, 7]),
        ("t_s,rtt_ms\n0,5\n1,6\n500,7", "gap of 499 s", [0, 1, 500], [5, 6, 7]),
        ("t_s,x_ms\n0,1\n1,999\n2,2e3\n3,3e3\n4,4e3", "may be times", range(5), [1, 999, 2e3, 3e3, 4e3]),
        ("t_s,rtt_ms\n0,5\n1,0", "--lost 0", [0, 1], [5, 0]),
        ("time,rtt_ms\n1800000000000,5\n1800000000250,6", "ms since 1970", [0, 0.25], [5, 6]),
    ],
)
def test_doubts_are_warnings(tmp_path, content, doubt, times, milliseconds):
    with pytest.warns(UserWarning, match=doubt):
        assert_packets(read(tmp_path, content), times, milliseconds)


def test_delays_outside_the_bounds_are_counted():
    with pytest.raises(lk.LmiError, match=r"outside the modes.*1 of 4 samples \(25%\)"):
        delay.DelayTrace([0, 1, 2, 3], [1, 1, 9, 1]).switching([0, 2])


def test_the_summary_is_a_safe_piece_of_a_spec(tmp_path, command):
    log = written(tmp_path, "log.csv", "t_s,rtt_ms\n0,21.9\n1,140.1\n2,\n3,\n4,25\n5,130")
    status, output, error = command(main, "trace", log)
    lines = tomllib.loads(output)
    assert status == 0 and "'rtt_ms' in ms" in error and "# max_losses = 2" in output
    assert lines == {"delays": [0.021, 0.026, 0.15], "dwell_time": 1.66666, "chatter_bound": 1.4}
    stated = tomllib.loads(command(main, "trace", log, "--period", "1000ms")[1])
    assert stated == lines | {"period": 1, "max_losses": 2}
    fields = json.loads(command(main, "trace", log, "--json")[1])
    keys = ("samples", "lost", "max_losses", "min_delay", "max_delay")
    assert [fields[key] for key in keys] == pytest.approx([4, 2, 2, 0.0219, 0.1401])
