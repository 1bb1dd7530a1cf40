"""The real data arrive whole, and a bad download leaves nothing behind."""

import hashlib
import zipfile

import numpy as np
import pytest

import sirlib as sl
from sirlib.data.archives import Archive, DownloadError


def test_measles():
    london = sl.datasets.measles("london")["cases"]
    assert (len(london), london.sum(), london.max()) == (1108, 535_109, 4103)
    assert set(london.index.day_name()) == {"Friday"}
    towns = sl.datasets.districts(1950)
    assert set(sl.datasets.measles().columns) == set(towns.index) and len(towns) == 1422
    assert towns.loc["London", "latitude"] == pytest.approx(51.5, abs=0.1)
    barrow = sl.datasets.measles_demography("Barrow-in-Furness")
    assert barrow.loc[1950, "population"] == towns.loc["Barrow in Furness", "population"]
    assert list(sl.datasets.measles(["Leeds", "York"]).columns) == ["Leeds", "York"]


def test_cholera_contacts_and_population():
    deaths = sl.datasets.cholera()["deaths"]
    assert (len(deaths), deaths.sum(), deaths.index[-1].year) == (600, 354_275, 1940)
    matrix = sl.datasets.contacts("United Kingdom")
    assert max(abs(np.linalg.eigvals(matrix))) == pytest.approx(14.3809, abs=1e-4)
    people = sl.datasets.population("united kingdom")["population"]
    assert list(people.index) == list(matrix.index) and 67e6 < people.sum() < 68e6


def test_every_table_is_credited_and_is_the_users_own():
    for load in (sl.datasets.measles, sl.datasets.districts, sl.datasets.cholera):
        table = load()
        assert table.attrs["source"] and table.attrs["licence"]
        table.iloc[0, 0] = -1
        assert load().iloc[0, 0] >= 0


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: sl.datasets.measles("Lundon"), "Did you mean London"),
        (lambda: sl.datasets.contacts("United Kingdom", "pub"), "home"),
        (lambda: sl.datasets.population("Kenya", 2023), "1950, 1960"),
        (lambda: sl.datasets.districts(2000), "1944 to 1964"),
    ],
)
def test_a_wrong_name_gets_advice(call, advice):
    with pytest.raises(ValueError, match=advice):
        call()


@pytest.fixture
def offered(tmp_path, monkeypatch):
    """A wheel in a folder, which is all that pip can see. The cache is tmp_path / "cache"."""
    wheel = tmp_path / "index" / "made_up-1.0-py3-none-any.whl"
    wheel.parent.mkdir()
    with zipfile.ZipFile(wheel, "w") as files:
        files.writestr("made_up/cases.csv", "1,2,3")
        files.writestr("made_up-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\n")
        about = "Metadata-Version: 2.1\nName: made-up\nVersion: 1.0\n"
        files.writestr("made_up-1.0.dist-info/METADATA", about)
    monkeypatch.setenv("SIRLIB_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(wheel.parent))
    return wheel


def test_one_download_is_enough_and_a_damaged_cache_is_replaced(offered):
    archive = Archive("made-up", "1.0", hashlib.sha256(offered.read_bytes()).hexdigest())
    archive.path.parent.mkdir()
    archive.path.write_bytes(b"half a file")
    assert archive.read("made_up/cases.csv") == b"1,2,3"
    offered.unlink()
    assert archive.read("made_up/cases.csv") == b"1,2,3"


@pytest.mark.parametrize(("version", "cause"), [("1.0", "wrong SHA-256"), ("2.0", "said: ERR")])
def test_an_altered_or_failed_download_leaves_nothing(offered, monkeypatch, version, cause):
    monkeypatch.setenv("FORCE_COLOR", "1")  # as in a kernel
    archive = Archive("made-up", version, "0" * 64)
    with pytest.raises(DownloadError, match=cause):
        archive.fetch()
    assert not list(archive.path.parent.iterdir())
