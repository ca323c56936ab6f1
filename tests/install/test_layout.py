"""`ccflctl install --root` and `uninstall --root`. tests/vm installs on a running system."""

import sys
from pathlib import Path

import pytest

from ccfld.cli.main import main

UNIT = "usr/lib/systemd/system/ccfld.service"
LINK = "etc/systemd/system/sysinit.target.wants/ccfld.service"
CONFIG = "etc/ccfld/ccfld.toml"


def install(root, *more):
    return main(["install", "--root", str(root), *more])


def files(root):
    return {
        str(path.relative_to(root)): path.lstat()
        for path in root.rglob("*")
        if path.is_symlink() or not path.is_dir()
    }


def commands(root):
    lines = (root / UNIT).read_text().splitlines()
    return [line for line in lines if line.startswith(("ExecStart=", "ExecStopPost="))]


def test_every_file_lands_where_its_reader_looks(image):
    assert set(files(image)) >= {
        UNIT,
        LINK,
        "usr/lib/sysusers.d/ccfld.conf",
        "usr/lib/modules-load.d/ccfld.conf",
        "usr/lib/udev/rules.d/90-ccfld.rules",
        "usr/lib/systemd/catalog/ccfld.catalog",
        "usr/share/dbus-1/system.d/org.ccfld.Backlight1.conf",
        "usr/share/dbus-1/system-services/org.ccfld.Backlight1.service",
        "usr/share/ccfld/examples/car.toml",
        "usr/share/man/man1/ccflctl.1",
        "usr/share/man/man8/ccfld.8",
    }
    assert list(image.glob("usr/share/dbus-1/interfaces/org.ccfld.Backlight1*.xml"))
    assert (image / "usr/share/dbus-1/interfaces/ccfld_types.h").is_file()
    assert (image / LINK).readlink() == Path("/", UNIT)


def test_everybody_can_read_them_whatever_the_umask(image):
    modes = {path.stat().st_mode & 0o777 for path in image.rglob("*") if not path.is_symlink()}

    assert modes == {0o644, 0o755}


def test_no_example_becomes_the_live_configuration(image):
    assert list((image / "etc/ccfld").iterdir()) == []


def test_the_unit_runs_the_daemon_that_came_with_this_ccflctl(image):
    daemon = Path(sys.executable).parent.resolve() / "ccfld"

    assert commands(image) == [f"ExecStart={daemon}", f"ExecStopPost={daemon} --end-overdrive"]


def test_programs_inside_the_image_are_named_as_the_target_sees_them(tmp_path, monkeypatch):
    bindir = tmp_path / "opt/ccfld/bin"
    bindir.mkdir(parents=True)
    (bindir / "ccfld").touch()
    monkeypatch.setattr(sys, "argv", [str(bindir / "ccflctl")])

    install(tmp_path)

    assert commands(tmp_path)[0] == "ExecStart=/opt/ccfld/bin/ccfld"


def test_a_space_or_a_percent_sign_in_the_path_stays_text(tmp_path):
    install(tmp_path, "--bindir", "/opt/100% lit")

    assert commands(tmp_path)[0] == 'ExecStart="/opt/100%% lit/ccfld"'


@pytest.mark.parametrize("bindir", ["bin", "", "/opt/a\nUser=root", '/opt/"a', "/opt/$HOME"])
def test_a_path_that_a_unit_cannot_hold_is_refused_before_any_write(tmp_path, bindir, capsys):
    assert install(tmp_path, "--bindir", bindir) == 1

    assert len(capsys.readouterr().err.splitlines()) == 1
    assert list(tmp_path.iterdir()) == []


def test_installing_again_touches_nothing(tmp_path, capsys):
    def identities():
        return {path: (stat.st_ino, stat.st_mtime_ns) for path, stat in files(tmp_path).items()}

    install(tmp_path)
    before = identities()

    assert install(tmp_path) == 0

    assert identities() == before
    assert "No file needed changing" in capsys.readouterr().out


def test_an_upgrade_replaces_our_files_and_respects_the_users_choices(tmp_path):
    install(tmp_path)
    (tmp_path / UNIT).write_text("old")
    (tmp_path / CONFIG).write_text("mine")
    (tmp_path / LINK).unlink()

    install(tmp_path)

    assert commands(tmp_path)
    assert (tmp_path / CONFIG).read_text() == "mine"
    assert LINK not in files(tmp_path)


def test_uninstall_leaves_only_the_configuration_and_may_be_repeated(tmp_path):
    install(tmp_path)
    (tmp_path / CONFIG).write_text("mine")

    for _ in range(2):
        assert main(["uninstall", "--root", str(tmp_path)]) == 0

    assert list(files(tmp_path)) == [CONFIG]


def test_a_link_out_of_the_image_is_not_followed(tmp_path, capsys):
    root, outside = tmp_path / "root", tmp_path / "outside"
    (root / "usr").mkdir(parents=True)
    outside.mkdir()
    (root / "usr/share").symlink_to(outside)

    assert install(root) == 1

    assert "a link leads out" in capsys.readouterr().err
    assert list(outside.iterdir()) == []
    assert list(files(root)) == ["usr/share"]


def test_a_root_that_is_a_file_is_explained(tmp_path, capsys):
    (tmp_path / "file").touch()

    assert install(tmp_path / "file") == 1

    assert "Not a directory" in capsys.readouterr().err


def test_an_empty_root_is_not_taken_for_the_current_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    with pytest.raises(SystemExit):
        install("")

    assert "name the image's folder" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []
