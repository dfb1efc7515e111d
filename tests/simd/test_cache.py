"""The compile cache: what its names depend on, and that no fault of its own stops the work or changes a result."""

import compileall
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numba
import pytest
from places import ROOT

import txcov
from txcov.kernels import eigen, water
from txcov.policies import base
from txcov.simd import cache, compatibility
from txcov.simd.fingerprint import fingerprint

# Two of the cheapest kernels: an entry, and a unit that it calls.
KERNELS = """
from txcov.simd.jit import Entry
from txcov.simd.subroutine import kernel

FACTOR = 2

@kernel
def scaled(x):
    return FACTOR * x

@Entry
def answer(x):
    return scaled(x) + 1
"""
USE = """
from txcov.simd.jit import on_compile
with on_compile(lambda: print("compiling")):
    print(mine.answer(20))
"""
COLD, WARM = ["compiling", "41"], ["41"]


def python(code, folder, **variables):
    places = {"NUMBA_CACHE_DIR": folder / "cache", "XDG_CACHE_HOME": folder / "home", "PYTHONDONTWRITEBYTECODE": 1}
    env = os.environ | {name: str(value) for name, value in (places | variables).items()}
    return subprocess.run([sys.executable, "-c", code], env=env, cwd=folder, capture_output=True, text=True)


def words(folder, between="", **variables):
    done = python(f"import mine\n{between}\n{USE}", folder, **variables)
    assert not done.stderr
    return done.stdout.split()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine.py").write_text(KERNELS)
    return tmp_path


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """This process's cache, in a folder of the test's."""
    own = tmp_path / "txcov" / ("0" * 16)
    monkeypatch.setattr(cache, "_folders", lambda: [own])
    monkeypatch.setattr(cache, "last_fault", None)
    return own


def test_an_upgrade_under_a_running_process_leaves_no_old_code(folder):
    upgrade = "open('mine.py', 'a').write('FACTOR = 3')"
    assert words(folder, upgrade) == COLD
    assert words(folder) == ["compiling", "61"]


def test_a_damaged_callee_is_compiled_again_and_mended(folder):
    assert words(folder) == COLD
    (file,) = folder.glob("cache/txcov/*/scaled.*")
    file.write_bytes(file.read_bytes()[:-200] + bytes(200))
    assert [words(folder), words(folder)] == [COLD, WARM]


def test_an_install_without_sources_compiles_and_caches(folder):
    copy = shutil.copytree(
        Path(txcov.__file__).parent,
        folder / "txcov",
        ignore=shutil.ignore_patterns("__pycache__"),
        copy_function=shutil.copy,
    )  # Wine lacks CopyFile2
    compileall.compile_dir(folder, legacy=True, quiet=1)
    for source in [folder / "mine.py", *copy.rglob("*.py")]:
        source.unlink()
    is_copy = "import txcov; assert txcov.__file__.endswith('.pyc')"
    assert [words(folder, is_copy), words(folder)] == [COLD, WARM]


@pytest.mark.skipif(sys.platform == "win32", reason="sets a POSIX limit")
def test_a_full_disk_does_not_stop_the_work_or_leave_a_file(folder):
    (folder / "cache").touch()  # no folder can be made under a file, even by root, so the user's cache is next
    assert words(folder, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))") == COLD
    (used,) = folder.glob("home/txcov/*")
    assert not list(used.iterdir())


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-1], lambda b: b + b"0", lambda b: b[:50] + b"?" + b[51:]]
)
def test_any_damage_is_noticed(own_cache, damage):
    cache.write("a", bytes(100))
    assert cache.read("a") == bytes(100)
    shutil.copy(own_cache / "a", own_cache / "b")
    (own_cache / "a").write_bytes(damage((own_cache / "a").read_bytes()))
    assert cache.read("a") is cache.read("b") is None


def test_a_cache_that_cannot_be_written_is_still_read(own_cache, tmp_path, monkeypatch):
    cache.write("a", b"code")
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "_folders", lambda: [own_cache, tmp_path / "file" / "txcov"])
    cache.write("b", b"code")
    assert (cache.read("a"), cache.read("b"), cache.writable_folder()) == (b"code", None, None)
    assert cache.last_fault


def test_only_our_own_long_unused_folders_are_pruned(own_cache):
    ages = {"0" * 16: 90, "a" * 16: 31, "b" * 16: 29, "notes": 90}
    for name, days in ages.items():
        (own_cache.parent / name / "inner").mkdir(parents=True)
        os.utime(own_cache.parent / name, (time.time() - days * 86_400,) * 2)
    cache.write("a", b"code")
    assert {each.name for each in own_cache.parent.iterdir()} == ages.keys() - {"a" * 16}


def test_a_name_covers_what_the_code_can_reach_and_no_more(monkeypatch):
    policies = txcov.WaterFilling(1), txcov.Uniform(1)

    def names():
        settings = [numba.typeof(policy._plan(base.Group(0, 1, 1, 2, 2)).settings) for policy in policies]
        return [fingerprint(base.update, (kind,)) for kind in settings]

    filling, spreading = names()
    monkeypatch.setitem(base._UPDATES, int, print)  # another policy
    assert names() == [filling, spreading]
    monkeypatch.setattr(eigen, "EPSILON", 1e-9)  # a constant, three calls down
    assert names()[0] != filling
    changed = names()[0]
    monkeypatch.setattr(water.fill, "__code__", water.rate_at.__code__)
    assert names()[0] != changed
    assert names()[1] == spreading


def test_a_name_covers_the_order_of_a_tuples_fields():
    kinds = [numba.typeof(NamedTuple("Pair", [(a, float), (b, float)])(1.0, 2.0)) for a, b in ("xy", "yx")]
    assert len({fingerprint(water.fill, (kind,)) for kind in kinds}) == 2


@pytest.mark.parametrize(
    ("before", "variables", "message"),
    [
        ("", {"NUMBA_DISABLE_JIT": 1}, "Error: NUMBA_DISABLE_JIT is set"),
        ("import numba.core.lowering as m; del m.Lower.lower_call", {}, "Error: txcov cannot use the internals"),
    ],
)
def test_a_numba_that_cannot_serve_is_one_line(tmp_path, before, variables, message):
    command = "import sys; sys.argv[1:] = 'simulate rayleigh --slots 9'.split(); from txcov.cli.app import main; main()"
    done = python(f"{before}\n{command}", tmp_path, **variables)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert line.startswith(message)


def test_numba_is_held_to_the_tested_versions():
    major, minor = compatibility.TESTED.split(".")
    assert f'"numba>={compatibility.OLDEST},<{major}.{int(minor) + 1}"' in (ROOT / "pyproject.toml").read_text()
    assert f"numba=={compatibility.OLDEST}" in (ROOT / "constraints-oldest.txt").read_text().split()
