"""What differs on Windows, with its behaviour imitated."""

import sys
from pathlib import Path

import pytest

from fog_bench.arguments.shell import quote_command
from fog_env.files import FileInUseError, write_csv, write_text
from tests.fog_bench.commandline import refuses

WORDS = ["train", "my run", "a&b", "C:\\my runs\\", 'say "hi"', ""]


def test_a_command_is_quoted_for_the_users_shell(monkeypatch):
    monkeypatch.delenv("MSYSTEM", raising=False)
    monkeypatch.setattr(sys, "platform", "linux")
    assert quote_command(WORDS) == r"""train 'my run' 'a&b' 'C:\my runs\' 'say "hi"' ''"""
    monkeypatch.setattr(sys, "platform", "win32")
    assert quote_command(WORDS) == r'train "my run" "a&b" "C:\my runs\\" "say ""hi""" ""'


def test_only_text_outside_ascii_gets_a_byte_order_mark(tmp_path):
    for text, content in (("a,b", b"a,b"), ("é", b"\xef\xbb\xbf\xc3\xa9")):
        write_csv(tmp_path / "a.csv", text)
        assert (tmp_path / "a.csv").read_bytes() == content


def test_a_file_that_is_open_elsewhere_loses_neither_version(tmp_path, monkeypatch, capsys):
    target, replace = tmp_path / "a.json", Path.replace
    write_text(target, "old")

    def refuse_the_open_file(source, destination):
        if destination == target:
            raise PermissionError(13, "Access is denied", str(source))
        return replace(source, destination)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse_the_open_file)
        message = refuses(capsys, "generate", "-o", target)
        assert "close it" in message and "a.unsaved.json" in message
        with pytest.raises(FileInUseError):
            write_text(target, "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "a.json": "old",
        "a.unsaved.json": "new",
    }
    write_text(target, "newer")
    assert list(tmp_path.iterdir()) == [target]
