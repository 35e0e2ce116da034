"""Reading a log of a million rows, beside `numpy.loadtxt` on the plainest such log."""

import numpy as np
import pytest

from formulations import delay

ROWS = 1_000_000


def plain(k, milliseconds):
    return f"{k / 100},{milliseconds}"


def lossy(k, milliseconds):
    return f"{k},{k / 100},{'timeout' if k % 20 == 7 else milliseconds}"


def iso(k, milliseconds):
    clock = f"{k // 360000:02}:{k // 6000 % 60:02}:{k % 6000 / 100:06.3f}"
    return f"2026-01-05T{clock}Z,{'' if k % 20 == 7 else milliseconds}"


def ping(k, milliseconds):
    stamp = 1.8e9 + k / 100 + milliseconds / 1000
    return f"[{stamp:.6f}] 64 bytes from 192.0.2.1: icmp_seq={(k + 1) % 65536} ttl=64 time={milliseconds} ms"


HEADERS = {
    plain: "time_s,delay_ms",
    lossy: "seq,time_s,delay_ms",
    iso: "timestamp,delay_ms",
    ping: "PING 192.0.2.1 (192.0.2.1) 56(84) bytes of data.",
}


def written(folder, row):
    delays = np.random.default_rng(0).uniform(20, 29, ROWS).round(2).tolist()
    path = folder / f"{row.__name__}.txt"
    path.write_text("\n".join([HEADERS[row], *map(row, range(ROWS), delays)]))
    return path


@pytest.mark.parametrize("row", HEADERS, ids=lambda row: row.__name__)
def test_a_million_rows(row, tmp_path, race, report):
    log, numbers, traces = written(tmp_path, row), written(tmp_path, plain), []
    readers = {
        "ours": lambda: traces.append(delay.read_trace(log)),
        "numpy": lambda: np.loadtxt(numbers, delimiter=",", skiprows=1),
    }
    seconds = race(readers, rounds=2)
    report(
        f"a million rows, {row.__name__}: {seconds['ours']:.2f} s, "
        f"{seconds['ours'] / seconds['numpy']:.0f}x the time of numpy.loadtxt on the plain log"
    )
    assert len(traces[0].times) + traces[0].lost == ROWS
    assert seconds["ours"] < 5
