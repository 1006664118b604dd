"""Writing an export into a user's folder."""

import pytest

import bgc_component as bgc
from bgc_component.export import export_model


def test_an_edited_file_is_kept_and_nothing_else_is_written(tmp_path):
    (tmp_path / "fabm.yaml").write_text("my settings")
    with pytest.raises(bgc.InputError, match=r"would replace .*fabm.yaml.*--overwrite"):
        export_model("rtm", tmp_path, "fabm")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"fabm.yaml": "my settings"}


def test_overwriting_replaces_only_the_files_of_the_export(tmp_path):
    (tmp_path / "fabm.yaml").write_text("my settings")
    (tmp_path / "notes.txt").write_text("my notes")
    paths = export_model("rtm", tmp_path, "fabm", overwrite=True)
    assert set(tmp_path.iterdir()) == {*paths, tmp_path / "notes.txt"}
    assert (tmp_path / "fabm.yaml").read_text().startswith("instances:")
    assert (tmp_path / "notes.txt").read_text() == "my notes"


def test_the_command_gives_the_same_files_in_any_process_and_leaves_those_untouched(tmp_path, launch):
    paths = export_model("redfield", tmp_path / "new" / "folder", "fabm")
    stamps = [path.stat().st_mtime_ns for path in paths]
    result = launch("bgc", "export", "redfield", "new/folder", "--target", "fabm", env={"PYTHONHASHSEED": 1})
    assert "new/folder/fabm.yaml" in result.stdout
    assert [path.stat().st_mtime_ns for path in paths] == stamps


def test_the_command_replaces_a_file_only_when_told_to(tmp_path, launch):
    (tmp_path / "fabm.yaml").write_text("my settings")
    command = ("bgc", "export", "rtm", ".", "--target", "fabm")
    assert "--overwrite" in launch(*command, status=2).stderr
    launch(*command, "--overwrite")
    assert "bgc_rtm/rtm" in (tmp_path / "fabm.yaml").read_text()


def test_an_unknown_target_gets_the_likely_one(tmp_path):
    with pytest.raises(bgc.InputError, match="Did you mean 'fabm'"):
        export_model("rtm", tmp_path, "fbam")


def test_a_file_in_the_place_of_the_folder_is_named(tmp_path):
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(bgc.InputError, match=r"Cannot export to .*taken"):
        export_model("rtm", tmp_path / "taken", "fabm", overwrite=True)


def test_a_model_without_tracers_is_refused(tmp_path):
    with pytest.raises(bgc.ModelError, match="no tracer"):
        export_model(bgc.Model("empty"), tmp_path, "fabm")
