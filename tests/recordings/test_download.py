import hashlib
import io
import threading
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from gaitcue import InputError
from gaitcue.recordings.datasets.download import download, git_hash
from gaitcue.recordings.datasets.published import (
    DAPHNET_SET,
    EXCLUDED_WALKS,
    PUBLISHED,
    RIBEIRO_PATIENTS,
    RIBEIRO_SET,
    STANFORD_SET,
    PublishedSet,
)

RUNS = {"S01R01": b"15 1 2 3\n", "S02R01": b"15 4 5 6\n"}
HASHES = {f"{run}.txt": git_hash(content) for run, content in RUNS.items()}


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def release(runs):
    return zipped({f"dataset_fog_release/dataset/{run}.txt": content for run, content in runs.items()})


@pytest.fixture
def server():
    pytest.importorskip("pooch")
    answers = {
        "/whole": release(RUNS),
        "/nested": zipped({"inner.zip": release(RUNS)}),
        "/cut": release(RUNS),
        "/altered": release({**RUNS, "S02R01": b"15 4 5 7\n"}),
        "/partial": release({"S01R01": RUNS["S01R01"]}),
        **{f"/files/{run}.txt": content for run, content in RUNS.items()},
        "/few/S01R01.txt": RUNS["S01R01"],
        **{f"/swapped/{run}.txt": RUNS["S01R01"] for run in RUNS},
        "/twice": zipped(
            {f"IMU/{run}{suffix}": content for run, content in RUNS.items() for suffix in (".txt", ".csv")}
        ),
        "/page": b"<html>Please sign in</html>",
    }

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = answers.get(self.path, b"")
            self.send_response(200 if body else 404)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:50] if self.path == "/cut" else body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_the_hash_is_gits():
    assert git_hash(b"hello\n") == "ce013625030ba8dba906f756967f9e9ca394464a"


@pytest.mark.parametrize("path", ["/whole", "/nested", "/files/"])
def test_a_good_download_is_kept_and_not_repeated(tmp_path, server, path):
    assert download(tmp_path / "set", server + path, HASHES)
    assert {file.stem: file.read_bytes() for file in (tmp_path / "set").iterdir()} == RUNS
    assert not download(tmp_path / "set", server + "/absent", HASHES)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("/cut", "failed"),
        ("/absent", "failed"),
        ("/altered", "checksum"),
        ("/partial", "lacks S02R01"),
        ("/few/", "failed"),
        ("/swapped/", "S02R01.txt from .* fails its checksum"),
        ("/page", "damaged"),
    ],
)
def test_a_broken_or_wrong_download_leaves_nothing(tmp_path, server, path, message):
    with pytest.raises(InputError, match=message):
        download(tmp_path / "set", server + path, HASHES)
    assert list(tmp_path.iterdir()) == []


def test_data_fetches_every_set_or_those_that_are_named(run, tmp_path, server, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(PublishedSet, "hashes", HASHES)
    monkeypatch.setitem(PUBLISHED, "daphnet", replace(DAPHNET_SET, url=server + "/whole"))
    monkeypatch.setitem(PUBLISHED, "stanford", replace(STANFORD_SET, url=server + "/files/"))
    monkeypatch.setitem(PUBLISHED, "ribeiro", replace(RIBEIRO_SET, url=server + "/twice"))
    printed = run("data", "daphnet", "--out", "runs").out
    assert "Bächlin" in printed
    assert "O'Day" not in printed
    assert not (tmp_path / "data").exists()
    for everyday in ("dsads", "umafall"):
        (tmp_path / "data" / everyday).mkdir(parents=True)
        (tmp_path / "data" / everyday / "p1.csv.gz").touch()
    printed = run("data").out
    assert "Barshan" in printed
    assert "O'Day" in printed
    assert "Ribeiro De Souza" in printed
    assert sorted(path.parent.name for path in tmp_path.glob("data/*/S02R01.txt")) == ["daphnet", "ribeiro", "stanford"]
    assert "one data set at a time" in run("data", "daphnet", "stanford", "--out", "both", code=2).err
    assert "Name it" in run("data", "--url", server + "/whole", code=2).err
    run("data", "stanford", "--url", "data/stanford", "--out", "copy")
    assert (tmp_path / "copy/S01R01.txt").read_bytes() == RUNS["S01R01"]


def test_sha_256_is_checked_too_and_a_second_copy_of_each_run_is_not_kept(tmp_path, server):
    hashes = {f"{run}.txt": hashlib.sha256(content).hexdigest() for run, content in RUNS.items()}
    with pytest.raises(InputError, match="checksum"):
        download(tmp_path / "set", server + "/altered", hashes)
    assert download(tmp_path / "set", server + "/twice", hashes)
    assert sorted(file.name for file in (tmp_path / "set").iterdir()) == list(hashes)


def test_the_checksums_cover_the_whole_sets():
    assert len(RIBEIRO_SET.hashes) == 106
    assert len({name[:5] for name in RIBEIRO_SET.hashes}) == RIBEIRO_PATIENTS
    assert len(DAPHNET_SET.hashes) == 17
    assert len(STANFORD_SET.hashes) == 60
    assert {name[:3] for name in STANFORD_SET.hashes} == {f"pt{n}" for n in range(1, 8)}
    assert all(f"{walk}.xlsx" in STANFORD_SET.hashes for walk in EXCLUDED_WALKS)
