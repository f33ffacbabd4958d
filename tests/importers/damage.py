"""Random damage to a file."""

import gzip
import warnings

import m3

JUNK = [*(bytes([byte]) for byte in b"\0\xff\n\t \"';,.-#%[]{}=09e"), b"NaN", b"Inf", b"1e400", b"9" * 30, "²".encode()]


def damaged(data, draw):
    start = draw.randrange(len(data))
    end = start + draw.choice([0, 1, 1, 1, 2, 8, 70])
    lines = data.splitlines(keepends=True)
    return draw.choice(
        [
            data[:start],
            data[:start] + data[end:],
            *(data[:start] + draw.choice(JUNK) + data[end:] for _ in range(5)),
            data[:end] + data[start:],
            b"".join(draw.sample(lines, len(lines) - 1)),
            gzip.compress(data)[: start // 4],
            data.decode().encode("utf-16")[: 2 * start + 1],
        ]
    )


def is_refused(imported, format, files):
    """Any exception but our own fails the test."""
    with warnings.catch_warnings(action="ignore", category=m3.M3Warning):
        try:
            imported(format, files)
        except m3.InputError:
            return True
    return False
