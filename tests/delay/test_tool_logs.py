"""What ping, fping and tshark print, in any language and code page."""

import pytest

import lmikit as lk
from formulations import delay

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HOST = "198.51.100.7"
# Of nine packets, counted from 0, these arrive with these delays in ms.
ARRIVED = {1: 31, 2: 12, 5: 140, 6: 18}


def read(folder, lines, encoding="utf-8", **options):
    (folder / "log").write_bytes("\r\n".join([*lines, ""]).encode(encoding))
    return delay.read_trace(folder / "log", **{"period": 1} | options)


def assert_arrived(trace, lost=(0, 3, 4, 7, 8)):
    start = trace.times[0] - 1
    assert trace.times - start == pytest.approx(list(ARRIVED), abs=1e-6)
    assert trace.delays * 1000 == pytest.approx(list(ARRIVED.values()), abs=1e-3)
    assert trace.lost_times - start == pytest.approx(list(lost), abs=1e-6)


LINUX = {
    "English": (
        "56(84) bytes of data.",
        "64 bytes from h: icmp_seq={} ttl=60 time={}.0 ms",
        "9 packets transmitted, 4 received, +1 errors, 55.5556% packet loss, time 4000ms",
    ),
    "Czech": (
        "56 (84) bajtů",
        "64 bajtů od h: pořadí={} TTL=60 čas={},0 ms",
        "9 odesláno, 4 přijato, 55,5556% ztráta, čas 4000 ms",
    ),
    "Japanese": (
        "56(84) バイト",
        "64 バイト h: icmp_seq={} ttl=60 時間={}ミリ秒",
        "送信 9, 受信 4, 損失 55.5556%, 時間 4000ミリ秒",
    ),
    "Turkish": (
        "56(84) bayt",
        "64 bayt, h'den: icmp_seq={} ident=77 ttl=60 zaman={} ms",
        "9 iletildi, 4 alındı, %55,5556 kayıp, zaman 4000ms",
    ),
    "Georgian": (
        "56(84) ბაიტი",
        "64 ბაიტი h-დან: icmp_seq={} ttl =60 დრო = {} მწმ",
        "გადაცემულია 9, მიღებულია 4, 56% დაიკარგა, დრო 4000მწმ",
    ),
    "made up": (
        "56 zib",
        "64 zib h: nok={} lif=60 tak={} mz (ttl=60)",
        "zo 9， ri 4， 56 % nix， tak 4000 mz",
    ),
    "IPv6 with a device": (
        "from fe80::2%eth0 eth0: 56 data bytes",
        "64 bytes from fe80::1%eth0: icmp_seq={} ttl=60 time={} ms",
        "9 packets transmitted, 4 received, 56% packet loss, time 4000ms",
    ),
}


def linux(language="English"):
    header, reply, summary = LINUX[language]
    replies = [reply.format(k + 1, ms) for k, ms in ARRIVED.items()]
    return [
        f"PING {HOST} ({HOST}) {header}",
        *replies,
        "^C",
        f"--- {HOST} ---",
        summary,
        "rtt min/avg/max = 12.0/50.2/140.0 ms",
    ]


@pytest.mark.parametrize("language", LINUX)
def test_linux_ping_in_any_language(tmp_path, language):
    assert_arrived(read(tmp_path, linux(language)))
    with pytest.warns(UserWarning, match=r"0\.5 s apart \(from its summary"):
        assert read(tmp_path, linux(language), period=None).spacing == 0.5


@pytest.mark.parametrize(
    "header",
    [
        f"PING h ({HOST}): 56 data bytes",
        f"PING h ({HOST}) from 10.0.0.2: 56 data bytes",
        "PING6(56=40+8+8 bytes) ::2 --> ::1",
    ],
)
@pytest.mark.parametrize("summary", [[], ["9 packets transmitted, 4 packets received, 55.6% packet loss"]])
def test_bsd_counts_from_zero(tmp_path, header, summary):
    replies = [f"64 bytes from h: icmp_seq={k} hlim=60 time={ms} ms" for k, ms in ARRIVED.items()]
    assert_arrived(read(tmp_path, [header, *replies, "Request timeout for icmp_seq 8", *summary]))


def test_errors_duplicates_and_interim_counts_are_no_replies(tmp_path):
    lines = linux("Czech")
    lines[3:3] = [
        "64 bajtů od h: pořadí=3 TTL=60 čas=900 ms (DUPL!)",
        "Od 10.0.0.1: pořadí=4 Cíl není dostupný",
        "Od 10.0.0.1: pořadí=5 Cíl není dostupný",
        "2/5 paketů, 60% ztráta, min/max = 12,0/31,0 ms",
    ]
    assert_arrived(read(tmp_path, lines))


def test_a_line_that_was_cut_short_gives_no_delay(tmp_path):
    assert_arrived(read(tmp_path, [*linux()[:5], "64 bytes from h: icmp_seq=8 ttl=60 ti"]), [0, 3, 4, 7])


def test_colours_are_passed_over(tmp_path):
    assert_arrived(read(tmp_path, [f"\x1b[32m{line}\x1b[0m" for line in linux()]))


def test_irtt_counts_packets_and_not_bytes(tmp_path):
    replies = [f"seq={k} rtt={ms}ms rd=1ms sd=2ms ipdv=n/a" for k, ms in ARRIVED.items()]
    counts = ["  packets sent/received: 9/4 (55.56% loss)", "  bytes sent/received: 540/240"]
    assert_arrived(read(tmp_path, ["[Connecting] connecting to h", *replies, *counts]))


def test_a_run_with_no_reply_is_all_lost(tmp_path):
    outage = [linux()[0], "3 packets transmitted, 0 received, 100% packet loss, time 2000ms"]
    trace = read(tmp_path, linux() + outage + linux())
    assert (trace.lost, trace.max_losses) == (13, 6)


def test_the_summary_shows_losses_where_the_header_is_gone(tmp_path):
    assert_arrived(read(tmp_path, linux()[1:]))


def test_a_summary_that_disagrees_is_reported(tmp_path):
    lines = linux()
    with pytest.warns(UserWarning, match="summary counts 9 packets sent and 4 received.*show 7 and 3"):
        assert read(tmp_path, lines[:2] + lines[3:]).lost == 6
    with pytest.warns(UserWarning, match="summary counts"):  # the tail of a log: the start is not lost
        assert read(tmp_path, lines[3:]).lost == 2


WINDOWS = {
    "cp437": (
        "Pinging {h} with 32 bytes of data:",
        "Reply from {h}: bytes=32 time={}ms TTL=60",
        "Reply from 10.0.0.1: Destination host unreachable.",
        "Packets: Sent = 9, Received = 9, Lost = 0 (0% loss),",
        "ms",
    ),
    "cp850": (
        "Ping wird ausgeführt für {h} mit 32 Bytes Daten:",
        "Antwort von 2001:db8::7: Zeit={}ms ",
        "Zeitüberschreitung der Anforderung.",
        "Pakete: Gesendet = 9, Empfangen = 4, Verloren = 5\r\n    (55% Verlust),",
        "ms",
    ),
    "cp852": (
        "Badanie {h} z 32 bajtami danych:",
        "Odpowiedź z {h}: bajtów=32 czas={} ms TTL=60",
        "Upłynął limit czasu żądania.",
        "Pakiety: Wysłane = 9, Odebrane = 4, Utracone = 5",
        " ms",
    ),
    "cp866": (
        "Обмен пакетами с {h} по с 32 байтами данных:",
        "Ответ от {h}: число байт=32 время={}мс TTL=60",
        "Превышен интервал ожидания для запроса.",
        "Пакетов: отправлено = 9, получено = 4, потеряно = 5",
        " мсек",
    ),
    "cp932": (
        "{h} に ping を送信しています 32 バイトのデータ:",
        "{h} からの応答: バイト数 =32 時間 ={}ms TTL=60",
        "要求がタイムアウトしました。",
        "パケット数: 送信 = 9、受信 = 4、損失 = 5 (55% の損失)、",
        "ms",
    ),
    "cp936": (
        "正在 Ping {h} 具有 32 字节的数据:",
        "来自 {h} 的回复: 字节=32 时间={}ms TTL=60",
        "请求超时。",
        "数据包: 已发送 = 9，已接收 = 4，丢失 = 5 (55% 丢失)，",
        "ms",
    ),
}


def windows(page, host=HOST):
    header, reply, failure, counts, unit = WINDOWS[page]
    packets = [reply.format(ARRIVED[k], h=host) if k in ARRIVED else failure for k in range(9)]
    times = f"    Min = 12{unit}, Max = 140{unit}, Mean = 50{unit}"
    return [
        "",
        header.format(h=host),
        *packets,
        "",
        f"Ping {host}:",
        f"    {counts}",
        "Times:",
        times,
        "Control-C",
        "^C",
    ]


@pytest.mark.parametrize("page", WINDOWS)
@pytest.mark.parametrize("encoding", [None, "utf-8", "utf-16"])
def test_windows_ping_in_any_code_page(tmp_path, page, encoding):
    lines = ["Tuesday's test.", r"C:\lab>ping -t plant", *windows(page)]
    assert_arrived(read(tmp_path, lines, encoding or page))
    assert read(tmp_path, lines + lines, encoding or page).lost == 10


def test_windows_ping_stamped_by_a_script(tmp_path):
    lines = [f"02.03.2026 10:00:{k:02} - {line}" for k, line in enumerate(windows("cp866"))]
    assert_arrived(read(tmp_path, lines, "cp866", period=None))


def test_windows_ping_with_no_summary_says_what_it_counts(tmp_path):
    with pytest.warns(UserWarning, match="limit czasu.*counted as lost packets, with no summary"):
        assert_arrived(read(tmp_path, windows("cp852")[:11], "cp852"))


@pytest.mark.parametrize("note", ["moved the router", "Moved the router."])
def test_the_summary_tells_a_note_from_a_loss(tmp_path, note):
    lines = windows("cp437")
    assert_arrived(read(tmp_path, [*lines[:5], note, *lines[5:]]))


def test_windows_ping_that_goes_on_after_its_counts(tmp_path):
    lines = windows("cp437")
    interim = [
        "",
        f"Ping statistics for {HOST}:",
        "    Packets: Sent = 3, Received = 3, Lost = 0",
        "Control-Break",
    ]
    assert_arrived(read(tmp_path, lines[:5] + interim + lines[5:]))


def test_a_failure_to_transmit_starts_no_run(tmp_path):
    lines = windows("cp437")[:11]
    lines[5] = "PING: transmit failed. General failure."
    assert_arrived(read(tmp_path, lines))


def test_windows_lines_that_were_filtered_out_count_as_lost(tmp_path):
    with pytest.warns(UserWarning, match="summary counts 9 packets sent and 4 received.*show 4 and 4"):
        trace = read(tmp_path, [line for line in windows("cp936") if "超时" not in line], "cp936")
    assert (trace.lost, trace.max_losses) == (5, 5)


def test_two_hosts_are_refused_in_any_language(tmp_path):
    with pytest.raises(lk.LmiError, match="mixes the hosts"):
        read(tmp_path, windows("cp932") + windows("cp932", "198.51.100.8"), "cp932")


FPING_LIST = " : " + " ".join(f"{ARRIVED[k]}.0" if k in ARRIVED else "-" for k in range(9))
FPING_REPLIES = [f"h : [{k}], 84 bytes, {ms} ms (9 avg, 0% loss)" for k, ms in ARRIVED.items()]


@pytest.mark.parametrize(
    "lines",
    [
        [
            "h" + FPING_LIST,
            "",
            "       1 targets",
            "       9 ICMP Echos sent",
            " 12.0 ms (min round trip time)",
        ],
        ["ICMP Host Unreachable from 10.0.0.1 for ICMP Echo sent to h", f"h ({HOST}) " + FPING_LIST],
        [*FPING_REPLIES, "", "h" + FPING_LIST],
        [
            *FPING_REPLIES,
            "h : duplicate for [6], 84 bytes, 99 ms",
            "h : xmt/rcv/%loss = 9/4/55%, min/avg/max = 12/50/140",
        ],
    ],
)
def test_fping_summaries(tmp_path, lines):
    assert_arrived(read(tmp_path, lines))
    assert read(tmp_path, lines + lines).max_losses == 3


@pytest.mark.parametrize("lines", [["h : xmt/rcv/%loss = 9/4/55%"], [linux()[0], *linux()[6:]]])
def test_a_summary_alone_is_refused(tmp_path, lines):
    with pytest.raises(lk.LmiError, match="a summary alone"):
        read(tmp_path, lines)


def frames():
    """The fields of each frame, as tshark gives them."""
    events = [(k, k, None) for k in range(9)] + [(k + ms / 1000, k, ms) for k, ms in ARRIVED.items()]
    for time, k, ms in sorted(events):
        info = f"Echo (ping) {'reply  ' if ms else 'request'}  id=0x0011, seq={k}/{k << 8}, ttl=60"
        yield {
            "frame.time_epoch": f"{1790000000 + time:.9f}",
            "frame.time": f"Mar  2, 2026 10:00:{time:012.9f} W. Europe Standard Time",
            "_ws.col.Time": f"{time:.6f}",
            "icmp.seq": str(k),
            "icmpv6.echo.sequence_number": str(k),
            "icmp.type": "0" if ms else "8",
            "icmp.resptime": str(ms or ""),
            "_ws.col.Info": info,
            "_ws.col.info": info,
        }


@pytest.mark.parametrize(("separator", "quote"), [("\t", ""), (",", ""), (",", '"'), (";", "")])
@pytest.mark.parametrize(
    "fields",
    [
        "frame.time_epoch icmp.seq icmp.resptime",
        "frame.time icmp.type icmp.seq",
        "icmp.resptime icmpv6.echo.sequence_number frame.time",
        "frame.time _ws.col.Info",
        "_ws.col.info _ws.col.Time",
    ],
)
def test_tshark_fields(tmp_path, fields, separator, quote):
    rows = [separator.join(quote + frame[name] + quote for name in fields.split()) for frame in frames()]
    assert_arrived(read(tmp_path, ["Capturing on 'eth0'", fields.replace(" ", separator), *rows]))


def test_tshark_replies_alone(tmp_path):
    replies = [frame for frame in frames() if frame["icmp.resptime"]]
    rows = ["\t".join([frame["frame.time"], frame["icmp.resptime"], frame["icmp.seq"]]) for frame in replies]
    assert_arrived(read(tmp_path, ["frame.time\ticmp.resptime\ticmp.seq", *rows]), [3, 4])
    with pytest.warns(UserWarning, match="lost packets cannot be counted; export icmp.seq"):
        assert read(tmp_path, ["frame.time\ticmp.resptime\tip.ttl", *rows]).lost == 0


def test_replies_that_come_after_later_requests(tmp_path):
    events = [(k, k, "") for k in range(8)] + [(k + 2.5, k, 2500) for k in range(8) if k != 4]
    rows = [f"{time}\t{k}\t{ms}" for time, k, ms in sorted(events)]
    trace = read(tmp_path, ["frame.time_relative\ticmp.seq\ticmp.resptime", *rows])
    assert (trace.times.tolist(), trace.lost_times.tolist()) == ([0, 1, 2, 3, 5, 6, 7], [4])
