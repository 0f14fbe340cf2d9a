from contextlib import closing

import pytest

from batches import Folder


@pytest.fixture
def folder(tmp_path):
    with closing(Folder(tmp_path)) as folder:
        yield folder
