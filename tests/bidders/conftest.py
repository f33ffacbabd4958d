import datetime

import pytest

from tests.importers.made_up import cab, det, save


@pytest.fixture
def omie_files(tmp_path):
    """Writes OMIE's files. A day is (price, blocks of the unit COAL), each a constant or a function of the hour."""

    def write(days, folder="omie"):
        files = {}
        for text, (price, blocks) in days.items():
            day = datetime.date.fromisoformat(text)
            hours = range(1, {"2025-03-30": 23, "2025-10-26": 25}.get(text, 24) + 1)

            def at(value, hour):
                return value(hour) if callable(value) else value

            if price is not None:
                rows = "".join(f"{day:%Y;%m;%d};{hour};999;{at(price, hour)};\n" for hour in hours)
                files[f"marginalpdbc_{day:%Y%m%d}.1"] = f"MARGINALPDBC;\n{rows}*\n"
            if blocks is not None:
                time = f"{day - datetime.timedelta(days=1):%Y%m%d}100000"
                headers = [cab(1, "COAL", "V", time=time), cab(2, "TOWN", "C", time=time)]
                steps = [det(2, hour, 180, 10) for hour in hours]
                for hour in hours:
                    steps += [det(1, hour, ask, mw, step=n) for n, (mw, ask) in enumerate(at(blocks, hour), 1)]
                files[f"CAB_{day:%Y%m%d}.1"] = "\n".join(headers)
                files[f"DET_{day:%Y%m%d}.1"] = "\n".join(steps)
        return save(tmp_path / folder, files)

    return write
