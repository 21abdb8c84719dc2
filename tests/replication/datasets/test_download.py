import hashlib

import pytest
from loopback import Reply, serve

from stpanel.errors import InputError
from stpanel.replication.datasets import download as module
from stpanel.replication.datasets.download import Corrupt, Unavailable, download

BODY = b"unit,year,y\n" + b"a,2000,1.5\n" * 10_000
SHA = hashlib.sha256(BODY).hexdigest()


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(module, "PAUSE", 0)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with serve() as server:
        yield server


@pytest.fixture
def target(tmp_path):
    return tmp_path / "raw" / "a.csv"


def test_a_good_file_is_downloaded_once(server, target):
    server.replies["/a"] = [Reply(BODY)]
    for _ in range(2):
        assert download(f"{server.url}/a", target, sha256=SHA.upper()).read_bytes() == BODY
    assert len(server.requests) == 1
    assert list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize(
    "bad",
    [Reply(BODY, cut=50_000), Reply(BODY, cut=9, sized=False), Reply(status=503), Reply(b"<html>")],
)
def test_a_passing_failure_is_retried(server, target, bad):
    server.replies["/a"] = [bad, bad, Reply(BODY)]
    assert download(f"{server.url}/a", target, sha256=SHA).read_bytes() == BODY


@pytest.mark.parametrize(
    ("reply", "sha256", "error", "words", "requests"),
    [
        (Reply(BODY, cut=50_000), None, Unavailable, "broke off", 3),
        (Reply(BODY[:-1]), SHA, Corrupt, SHA, 3),
        (Reply(b""), None, Corrupt, "empty", 3),
        (Reply(status=404), SHA, Unavailable, "404", 1),
        (Reply(status=429), SHA, Unavailable, "429", 3),
    ],
)
def test_a_failed_download_leaves_nothing(server, target, reply, sha256, error, words, requests):
    server.replies["/a"] = [reply]
    with pytest.raises(error, match=words):
        download(f"{server.url}/a", target, sha256=sha256)
    assert not list(target.parent.iterdir())
    assert len(server.requests) == requests


def test_an_interrupt_leaves_nothing(server, target):
    def interrupted(url, path):
        path.write_bytes(BODY[:100])
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        download(f"{server.url}/a", target, transfer=interrupted)
    assert not list(target.parent.iterdir())


@pytest.mark.parametrize("offline", [False, True])
def test_the_mirror_comes_before_the_network(server, target, tmp_path, offline):
    (tmp_path / "a.csv").write_bytes(BODY)
    download(f"{server.url}/a", target, sha256=SHA, mirror=tmp_path, offline=offline)
    assert target.read_bytes() == BODY
    assert not server.requests


def test_offline_says_how_to_supply_the_file(server, target, tmp_path):
    with pytest.raises(Unavailable, match="STPANEL_MIRROR"):
        download(f"{server.url}/a", target, mirror=tmp_path, offline=True)
    assert not server.requests


def test_a_wrong_file_in_the_mirror_is_an_error(server, target, tmp_path):
    (tmp_path / "a.csv").write_bytes(BODY[:-5])
    with pytest.raises(Corrupt, match="mirror"):
        download(f"{server.url}/a", target, sha256=SHA, mirror=tmp_path)
    assert not target.exists()


def test_a_wrong_file_in_place_is_an_error_and_is_kept(server, target):
    target.parent.mkdir()
    target.write_bytes(b"mine")
    with pytest.raises(Corrupt, match="Move it away"):
        download(f"{server.url}/a", target, sha256=SHA)
    assert target.read_bytes() == b"mine"


def test_a_path_is_not_a_url(target):
    with pytest.raises(InputError, match="starts with"):
        download("data/a.csv", target)
