"""The sample worms and files. The download is only ever tried against a server of our own."""

import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest

import gmfusion
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import read_nuclei
from napari_gmfusion.pipeline import Settings, agreement, annotate, load_atlas
from napari_gmfusion.samples import real, real_worm, simulated_worm
from realdata import DATA, needs_data

SAMPLES = Path(__file__).parents[2] / "sample_data"
WORM = "".join(f"{n},{n},C{n},,{n},{n * n},{n**3},1,1,1,1,1\n" for n in range(1, 9)).encode()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(self.server.content)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.content = 0, 200, WORM
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(real, "URL", f"http://127.0.0.1:{server.server_port}/worm")
        monkeypatch.setattr(real.pooch, "os_cache", lambda _: tmp_path / "cache")
        yield server
        server.shutdown()


def test_the_real_worm_is_downloaded_once_and_credited(server, monkeypatch):
    monkeypatch.setattr(real, "SHA256", hashlib.sha256(WORM).hexdigest())
    worm = real_worm()
    assert (worm.names[1], *worm.points[1]) == ("C2", 4, 8, 2)
    assert "Li et al." in worm.notes[0]
    assert len(real_worm()) == 8
    assert server.requests == 1

    worm.source.write_text("damaged")
    assert len(real_worm()) == 8


@needs_data
def test_the_checksum_is_that_of_the_published_file(server):
    server.content = (DATA / "l1" / "test" / real.FILE).read_bytes()
    assert len(real_worm()) == 558


@pytest.mark.parametrize(("status", "cause"), [(200, "checksum"), (404, "not be downloaded")])
def test_a_wrong_download_is_told_and_not_kept(server, tmp_path, status, cause):
    server.status = status
    with pytest.raises(InputError, match=cause):
        real_worm()
    assert not list((tmp_path / "cache").iterdir())


def test_being_offline_is_told(monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setattr(real, "URL", f"http://127.0.0.1:{deaf.getsockname()[1]}/worm")
        with pytest.raises(InputError, match="open a simulated worm"):
            real_worm()


def test_simulated_worms_repeat_and_differ():
    assert np.array_equal(simulated_worm(1).points, simulated_worm(1, named=False).points)
    assert not any(simulated_worm(1, named=False).names)
    assert simulated_worm(1).names != simulated_worm(2).names


def test_the_sample_files_fit_the_shipped_atlases():
    named = read_nuclei(SAMPLES / "simulated-l1-named.csv")
    result = annotate(named, load_atlas("l1"), settings=Settings(ignore_names=True))
    assert agreement(result).top1 > 0.95
    head = annotate(read_nuclei(SAMPLES / "simulated-head.csv"), load_atlas("neuropal-head"))
    assert head.fit.warnings == ()
    assert gmfusion.read_dd(SAMPLES / "simulated-head.dd.xz").n_nodes == 30
