import zipfile
from dataclasses import replace

from bidcurve.sources.files import SourceFile
from bidcurve.stages.ingest import spool
from bidcurve.stages.ingest.spool import keep_unpacked, spooling, with_kept_bytes


def test_unpacked_files_are_kept_while_there_is_room_and_leave_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "_MOST_BYTES", 10)
    texts = {"a": b"first", "b": b"next", "c": b"too much"}
    with zipfile.ZipFile(path := tmp_path / "days.zip", "w") as archive:
        for name, text in texts.items():
            archive.writestr(name, text)
    files = {name: SourceFile(path).inside("zip", name) for name in texts}
    with spooling(tmp_path / "no home yet"):
        for name, file in files.items():
            keep_unpacked(file.loaded(), name)
        kept = {name: with_kept_bytes(file, name) for name, file in files.items()}
    assert [file.content for file in kept.values()] == [b"first", b"next", None]
    assert {name: file.read() for name, file in kept.items()} == texts
    assert replace(kept["a"], content=None) == files["a"]
    assert with_kept_bytes(files["a"], "a").content is None and list(tmp_path.iterdir()) == [path]
