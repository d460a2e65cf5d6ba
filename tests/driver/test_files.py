"""A write that fails, or meets another, leaves a whole file."""

import errno
import resource
import stat
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from systems import chain, wavefunction

import dno_psi4
from dno_psi4._driver import archive
from dno_psi4._files import writing
from dno_psi4._integrals.store import DiskStore


@contextmanager
def full_disk():
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (60, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_failed_write_keeps_the_old_file():
    wfn = wavefunction("dno/6-31g", chain(2, 1.5))
    folder = Path("files")
    folder.mkdir()
    for write in (
        dno_psi4.active_space(wfn).write_fcidump,
        dno_psi4.unpaired_density(wfn).cube,
        dno_psi4.scan("dno/6-31g", [chain(2, 1.5)]).to_csv,
    ):
        (folder / "result").write_text("old")
        message = r"files/result cannot be written: File too large.*Free some space"
        with pytest.raises(OSError, match=message) as caught, full_disk():
            write(folder / "result")
        assert caught.value.errno == errno.EFBIG
        assert [path.read_text() for path in folder.iterdir()] == ["old"]


# NumPy 1 leaves its zip file open after a failed write, and complains when that is collected.
@pytest.mark.filterwarnings("ignore:Exception ignored in.*ZipFile")
def test_a_checkpoint_a_device_and_the_scratch_file_are_named_when_they_fail():
    with pytest.raises(OSError, match=r"h2\.chk cannot be written"), full_disk():
        archive.write(Path("h2.chk"), "checkpoint", 1, {})
    with (
        pytest.raises(OSError, match="/dev/full cannot be written"),
        writing(Path("/dev/full")) as file,
    ):
        file.write("text")
    with pytest.raises(IsADirectoryError, match="name of a file"), writing(Path()):
        pass
    with (
        closing(DiskStore(4, 100, 2, ".", 1)) as store,
        pytest.raises(OSError, match=r"scratch file in \..*PSI_SCRATCH"),
        full_disk(),
        store.writing(slice(0, 2)) as block,
    ):
        block[:] = 1


def test_two_writers_do_not_share_a_temporary_file():
    path = Path("shared")
    with writing(path) as first:
        first.write("first, which ends last")
        with writing(path) as second:
            second.write("second")
        assert path.read_text() == "second"
    assert path.read_text() == "first, which ends last"


def test_links_and_permissions_stay():
    target, link = Path("target"), Path("link")
    target.touch(0o600)
    link.symlink_to(target)
    with writing(link) as file:
        file.write("new")
    assert (target.read_text(), link.is_symlink()) == ("new", True)
    assert stat.S_IMODE(target.stat().st_mode) == 0o600
