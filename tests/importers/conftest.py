from itertools import count

import pytest

import m3
from tests.importers.made_up import save


@pytest.fixture
def imported(tmp_path):
    """`imported(format, files, **options)` is the market of a text, or of several by their names."""
    folders = (tmp_path / str(number) for number in count())

    def read(format, files, how=str.encode, **options):
        named = files if isinstance(files, dict) else {"input": files}
        return m3.import_market(format, *save(next(folders), named, how), **options)

    return read


@pytest.fixture
def refusal(imported):
    """The same, for input that must be refused. Gives the message."""

    def read(*arguments, **options):
        with pytest.raises(m3.InputError) as caught:
            imported(*arguments, **options)
        return str(caught.value)

    return read
