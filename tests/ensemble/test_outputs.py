import errno
import os

import pytest

from ensemble.outputs import write_text, writing
from uq.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=["attributes", "hidden file"])
def out(request, tmp_path, monkeypatch):
    if request.param == "hidden file":
        monkeypatch.delattr(os, "setxattr", raising=False)
        monkeypatch.delattr(os, "getxattr", raising=False)
    return tmp_path / "model.k"


def contents(folder):
    files = [file for file in folder.iterdir() if file.name != ".crushband-outputs"]
    return {file.name: file.read_text() for file in files}


def test_an_output_of_ours_is_replaced_with_no_word(out):
    write_text(out, "first")
    out.chmod(0o640)
    write_text(out, "second")
    assert contents(out.parent) == {"model.k": "second"}
    assert out.stat().st_mode & 0o777 == 0o640


def test_a_file_of_the_users_and_an_edited_output_are_kept(out):
    out.write_text("theirs")
    with pytest.warns(UserWarning, match="kept as model-before-1.k"):
        write_text(out, "ours")
    out.write_text("ours, edited")
    with pytest.warns(UserWarning, match="kept as model-before-2.k"):
        write_text(out, "new")
    assert contents(out.parent) == {
        "model-before-1.k": "theirs",
        "model-before-2.k": "ours, edited",
        "model.k": "new",
    }


def test_an_empty_or_equal_file_needs_no_copy(out):
    for earlier in ("", "same"):
        out.unlink(missing_ok=True)
        out.write_text(earlier)
        write_text(out, "same", keep_earlier=True)
        assert contents(out.parent) == {"model.k": "same"}


def test_a_link_never_leads_us_over_a_users_file(out):
    raw, ours = out.with_name("raw.csv"), out.with_name("ours.k")
    raw.write_text("theirs")
    out.symlink_to(raw)
    with pytest.warns(UserWarning, match="kept as"):
        write_text(out, "new")
    assert (raw.read_text(), out.read_text()) == ("theirs", "new")

    write_text(ours, "first")
    out.unlink()
    out.symlink_to(ours)
    write_text(out, "second")
    assert out.is_symlink() and ours.read_text() == "second"


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_write_that_fails_leaves_what_was_there(out, error):
    out.write_text("theirs")
    with pytest.raises(type(error)) as raised, writing(out) as scratch:
        scratch.write_text("half")
        raise error
    assert contents(out.parent) == {"model.k": "theirs"}
    assert getattr(raised.value, "filename", str(out)) == str(out)


def test_a_pipe_is_written_to_and_a_folder_is_refused(tmp_path):
    read, write = os.pipe()
    write_text(f"/dev/fd/{write}", "text")
    os.close(write)
    with open(read) as pipe:
        assert pipe.read() == "text"
    with pytest.raises(InputError, match="is a folder"):
        write_text(tmp_path, "text")
