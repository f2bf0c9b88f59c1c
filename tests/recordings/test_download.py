import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from gaitcue import InputError
from gaitcue.recordings.download import download_daphnet, git_hash

RUNS = {"S01R01": b"15 1 2 3\n", "S02R01": b"15 4 5 6\n"}
HASHES = {run: git_hash(content) for run, content in RUNS.items()}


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


@pytest.mark.parametrize("path", ["/whole", "/nested"])
def test_a_good_download_is_kept_and_not_repeated(tmp_path, server, path):
    assert download_daphnet(tmp_path / "set", server + path, HASHES)
    assert {file.stem: file.read_bytes() for file in (tmp_path / "set").iterdir()} == RUNS
    assert not download_daphnet(tmp_path / "set", server + "/absent", HASHES)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("/cut", "failed"),
        ("/absent", "failed"),
        ("/altered", "checksum"),
        ("/partial", "lacks S02R01"),
        ("/page", "damaged"),
    ],
)
def test_a_broken_or_wrong_download_leaves_nothing(tmp_path, server, path, message):
    with pytest.raises(InputError, match=message):
        download_daphnet(tmp_path / "set", server + path, HASHES)
    assert list(tmp_path.iterdir()) == []
