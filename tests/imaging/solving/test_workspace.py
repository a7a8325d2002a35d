import os
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfdenoise.imaging.solving.workspace import Workspace

SHAPE = (2, 3, 30, 40, 3)
regions = st.tuples(
    *(
        st.tuples(st.integers(0, n), st.integers(0, n)).map(lambda p: slice(*sorted(p)))
        for n in SHAPE
    )
)


@given(writes=st.lists(regions, max_size=4), read=regions)
def test_pixels_on_disk_behave_like_an_array(writes, read):
    rng, expected = np.random.default_rng(0), np.zeros(SHAPE, ">u2")
    with Workspace() as workspace:
        disk = workspace.array(SHAPE, ">u2")
        for region in [(slice(None),) * 5, *writes]:
            disk[region] = expected[region] = rng.integers(0, 60_000, expected[region].shape)
        np.testing.assert_array_equal(disk[read], expected[read])


def test_the_scratch_folder_goes_after_an_error(tmp_path):
    with pytest.raises(KeyboardInterrupt), Workspace(tmp_path) as workspace:
        workspace.array(SHAPE, "u1")
        assert list(tmp_path.iterdir())
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_a_task_that_still_runs_cannot_keep_the_scratch_folder_alive(tmp_path, monkeypatch):
    rmdir = os.rmdir

    def after_a_late_write(*args, **options):
        with suppress(FileNotFoundError):
            late.touch()
        rmdir(*args, **options)

    monkeypatch.setattr(os, "rmdir", after_a_late_write)
    with Workspace(tmp_path) as workspace:
        late = workspace.path()
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="needs file locks")
def test_a_killed_runs_scratch_is_removed_but_not_a_live_ones(tmp_path):
    killed = (
        "import os, sys; from tfdenoise.imaging.solving.workspace import Workspace;"
        "Workspace(sys.argv[1]).path().touch(); os._exit(0)"
    )
    with Workspace(tmp_path) as live, Workspace(tmp_path) as later:
        kept = live.path().parent
        subprocess.run([sys.executable, "-c", killed, tmp_path], check=True)
        assert len(list(tmp_path.iterdir())) == 2
        own = later.path().parent
        assert set(tmp_path.iterdir()) == {kept, own}
