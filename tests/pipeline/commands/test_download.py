"""Downloads from a loopback server that serves small files in the real layouts."""

import bz2
import gzip
import hashlib
import io
import struct
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from catalyst_exp.datasets import sources
from catalyst_exp.datasets.named import cifar, obtain
from catalyst_exp.datasets.preparation.cache import load
from catalyst_exp.datasets.settings import DatasetSettings
from tests.datasets.helpers import SMALL
from tests.helpers import classification

X, Y = classification(10, 7, dtype=np.float64)


def saved(save, *arguments):
    save(buffer := io.BytesIO(), *arguments)
    return buffer.getvalue()


def tar(members):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


VANT = saved(scipy.io.savemat, {"X": X, "Y": np.column_stack([-Y, Y])})

RECORDS = np.random.default_rng(0).integers(3, size=(5, 4, cifar.RECORD_BYTES), dtype=np.uint8)

PIXELS = np.arange(1, 41, dtype=np.uint8)

FILES = {
    "vant.mat": VANT,
    "overlasso-package.tgz": tar({"../../evil": b"x", "../../data/vant.mat": VANT}),
    "alpha_train.dat.bz2": bz2.compress("".join(" ".join(map(str, row)) + " \n" for row in X).encode()),
    "alpha_train.lab.bz2": bz2.compress("".join(f"{label:g}\n" for label in Y).encode()),
    "alpha.npz": saved(np.savez, X, Y[:, None]),
    "ckn_matrix.mat": saved(scipy.io.savemat, {"psiTr": X.T, "Ytr": np.where(Y > 0, 0, np.arange(1, 11))}),
    "cifar-10-binary.tar.gz": tar(
        {f"cifar-10-batches-bin/{n}": r.tobytes() for n, r in zip(cifar.TRAINING, RECORDS, strict=True)}
    ),
    "train-images-idx3-ubyte.gz": gzip.compress(struct.pack(">4I", 0x803, 10, 2, 2) + PIXELS.tobytes()),
    "train-labels-idx1-ubyte.gz": gzip.compress(struct.pack(">2I", 0x801, 10) + bytes(range(10))),
}


def checksum(remote):
    if remote.checksum is None:
        return None
    algorithm, content = remote.checksum[0], FILES[remote.name]
    if algorithm == "git":
        return algorithm, hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()
    return algorithm, hashlib.new(algorithm, content).hexdigest()


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Every address leads here. `faults` lists what the next requests for each file meet."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path[1:]
            httpd.requests.append(name)
            fault = httpd.faults[name].pop(0) if httpd.faults.get(name) else None
            if fault == "404":
                self.send_error(404)
                return
            self.send_response(200)
            self.send_header("Content-Length", str(len(FILES[name])))
            self.end_headers()
            self.wfile.write({None: FILES[name], "cut": FILES[name][:20], "altered": FILES[name][::-1]}[fault])

        def log_message(self, *_):
            pass

    httpd = HTTPServer(("127.0.0.1", 0), Handler)
    httpd.requests, httpd.faults = [], {}
    base = f"http://127.0.0.1:{httpd.server_port}"
    routes = {
        name: [[obtain.Remote(r.name, f"{base}/{r.name}", checksum(r)) for r in route] for route in routes]
        for name, routes in obtain.ROUTES.items()
    }
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(obtain, "ROUTES", routes)
    monkeypatch.setattr(obtain, "ARCHITECTURE", SMALL)
    monkeypatch.setattr(obtain, "PAUSE_SECONDS", 0)
    monkeypatch.setattr(sources, "DEBIAN_FASHION", tmp_path / "absent")
    threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
    yield httpd
    httpd.shutdown()
    httpd.server_close()


def installed(name):
    settings, folder = DatasetSettings(name), Path("data").resolve()
    return load(sources.find_source(settings, folder), settings, folder)


def assert_is_the_original(name):
    dataset = installed(name)
    assert dataset.provenance[:2] == (name, "original")
    np.testing.assert_allclose(dataset.X, X, rtol=1e-6)
    assert dataset.y.tolist() == Y.tolist()


@pytest.mark.parametrize(
    ("name", "faults", "requests"),
    [
        ("gene", {}, 1),
        ("gene", {"vant.mat": ["cut", "altered"]}, 3),
        ("gene", {"vant.mat": ["404"]}, 2),
        ("gene", {"vant.mat": ["altered"] * 3}, 4),
        ("alpha", {}, 2),
        ("alpha", {"alpha_train.dat.bz2": ["cut"] * 3}, 4),
        ("alpha", {"alpha_train.dat.bz2": ["altered"]}, 3),
    ],
)
def test_downloads_retry_and_fall_back(cli, server, name, faults, requests):
    server.faults.update(faults)
    assert cli(name, "get_data")[0] == cli(name, "get_data")[0] == 0
    assert len(server.requests) == requests
    assert_is_the_original(name)


def test_unpacking_stays_in_its_folder(cli, server, tmp_path):
    server.faults["vant.mat"] = ["404"]
    assert cli("gene --data-dir a/b/data", "get_data")[0] == 0
    assert all(path.is_relative_to(tmp_path / "a/b/data") for path in tmp_path.rglob("*") if path.is_file())
    assert not list(tmp_path.rglob("evil"))


@pytest.mark.parametrize(("fault", "reason"), [("404", "HTTP 404"), ("altered", "wrong checksum"), ("cut", "Error")])
def test_a_failed_download_leaves_nothing(cli, server, fault, reason):
    server.faults["train-images-idx3-ubyte.gz"] = [fault] * 3
    code, output = cli("fashion-mnist", "get_data")
    assert code == 2
    assert reason in output
    assert "--from" in output
    assert not [path for path in Path("data").rglob("[!.]*") if path.is_file()]


def test_fashion_mnist_sets_the_first_class_against_the_rest(cli):
    assert cli("fashion-mnist", "get_data")[0] == 0
    dataset, rows = installed("fashion-mnist"), PIXELS.reshape(10, 4)
    np.testing.assert_allclose(dataset.X, rows / np.linalg.norm(rows, axis=1, keepdims=True), rtol=1e-6)
    assert dataset.y.tolist() == [1] + [-1] * 9


def test_features_built_from_images_are_called_rebuilt(cli):
    assert cli(["ckn-cifar", "--note", "noise"], "get_data")[0] == 0
    dataset = installed("ckn-cifar")
    assert dataset.provenance[:2] == ("ckn-cifar-rebuilt", "rebuilt")
    assert dataset.provenance.note == "noise"
    assert dataset.y.tolist() == np.where(RECORDS[..., 0].ravel() == 0, 1, -1).tolist()
    assert "dataset.source=rebuilt" in cli("dataset=ckn-cifar dataset.source=original")[1]


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("gene", "vant.mat"),
        ("gene", "overlasso-package.tgz"),
        ("alpha", "alpha_train.lab.bz2 alpha_train.dat.bz2"),
        ("alpha", "alpha.npz"),
        ("ckn-cifar", "ckn_matrix.mat"),
    ],
)
def test_files_that_the_user_has_need_no_network(cli, server, name, files):
    for file in files.split():
        Path(file).write_bytes(FILES[file])
    assert cli(f"{name} --from {files}", "get_data")[0] == 0
    assert server.requests == []
    assert_is_the_original(name)


def test_a_bad_file_replaces_nothing(cli):
    cli("gene", "get_data")
    Path("vant.mat").write_bytes(VANT[:200])
    code, output = cli("gene --from vant.mat", "get_data")
    assert code == 2
    assert "vant.mat" in output
    assert_is_the_original("gene")
    assert installed("gene").provenance.note == "unverified"  # it is not the published file
