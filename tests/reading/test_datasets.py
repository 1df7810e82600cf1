import hashlib
import http.server
import threading
from functools import partial

import numpy as np
import pytest

import gff_pymc as gff
from gff_pymc._reading import nfi


@pytest.fixture
def mirror(glass, tmp_path, monkeypatch):
    """A loopback server of synthetic files under the NFI's names, and an empty cache."""
    served = tmp_path / "served"
    served.mkdir()
    for name, data in zip(nfi._SHA256, glass, strict=True):
        data.to_frame().rename(columns={"source": "Item"}).to_csv(served / name, index=False)
    server = http.server.HTTPServer(
        ("127.0.0.1", 0), partial(http.server.SimpleHTTPRequestHandler, directory=served)
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.delenv("GFF_DATA_DIR", raising=False)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(nfi, "_URL", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setattr(nfi, "_cache", lambda: tmp_path / "cache")
    monkeypatch.setattr(
        nfi,
        "_SHA256",
        {n: hashlib.sha256((served / n).read_bytes()).hexdigest() for n in nfi._SHA256},
    )

    def stop():
        server.shutdown()
        server.server_close()

    yield served, stop
    stop()


def test_download_is_cached(mirror, glass):
    assert not gff.datasets.nfi_at_hand()
    gff.datasets.load_nfi()
    mirror[1]()
    assert gff.datasets.nfi_at_hand()
    np.testing.assert_array_equal(gff.datasets.load_nfi().unknown.values, glass.unknown.values)


def test_offline_says_how_to_get_the_files(mirror):
    mirror[1]()
    with pytest.raises(gff.InputError, match=r"Could not download.*GFF_DATA_DIR"):
        gff.datasets.load_nfi()


def test_changed_files_are_refused(mirror):
    (mirror[0] / "duplo.csv").write_text("changed")
    with pytest.raises(gff.InputError, match="checksum is wrong"):
        gff.datasets.load_nfi()
    with pytest.raises(gff.InputError, match="differs from the published"):
        gff.datasets.load_nfi(mirror[0])


def test_synthetic_glass_is_seeded_and_says_what_it_is():
    first, again, other = (gff.datasets.synthetic_glass(seed=seed).background for seed in (1, 1, 2))
    assert first._sample.checksum == again._sample.checksum != other._sample.checksum
    assert "synthetic" in repr(first)
    np.testing.assert_allclose(
        np.diag(first._sample.summary.within_covariance), [0.035**2, 0.028**2], rtol=0.15
    )


def test_a_download_leaves_poochs_log_level_alone(tmp_path, monkeypatch):
    import pooch

    level = pooch.get_logger().level
    monkeypatch.setattr(pooch, "retrieve", lambda *arguments: None)
    monkeypatch.setattr(nfi, "_cache", lambda: tmp_path)
    assert (nfi._download(), pooch.get_logger().level) == (tmp_path, level)
