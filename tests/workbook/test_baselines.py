"""The comparison of figure data must pass what a processor changes, and nothing else."""

import shutil

import pytest
from matplotlib.figure import Figure
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from bromwich import plots
from workbook.output.baselines import differences
from workbook.output.figures import alternative_text, describe, save_figure, save_table
from workbook.output.seals import SEAL

ROW = {"method": "ellipse", "x": 0.5, "error": 1e-6, "noise": 1e-9, "seconds": 2.0, "measured_mib": 80.0}


def compare(tmp_path, old, new):
    save_table(old, "figure", tmp_path / "old")
    save_table(new, "figure", tmp_path / "new")
    return differences(tmp_path / "old", tmp_path / "new")


@pytest.mark.parametrize("change", [{}, {"x": 0.5001}, {"error": 1.5e-6}, {"seconds": 9, "measured_mib": 1}])
def test_harmless_changes_pass(tmp_path, change):
    assert compare(tmp_path, [ROW], [ROW | change]) == []


@pytest.mark.parametrize(
    ("column", "value"),
    [("x", 0.502), ("x", None), ("error", 3e-6), ("error", 1e-7), ("error", float("nan")), ("method", "BDF")],
)
def test_a_changed_value_is_named(tmp_path, column, value):
    (line,) = compare(tmp_path, [ROW], [ROW | {column: value}])
    assert line.startswith(f"figure.csv: {column} differs")


def test_errors_at_rounding_level_and_marked_rows_are_not_compared(tmp_path):
    assert compare(tmp_path, [ROW | {"error": 1e-13}], [ROW | {"error": 5e-10}]) == []
    assert compare(tmp_path, [ROW | {"compared": False}], [ROW | {"compared": False, "x": 7}]) == []


def test_a_fresh_run_cannot_raise_its_own_noise_level(tmp_path):
    assert compare(tmp_path, [ROW], [ROW | {"error": 1.0, "noise": 10.0}])


def test_missing_rows_columns_and_files(tmp_path):
    assert differences(tmp_path / "old", tmp_path / "new")
    assert "rows" in compare(tmp_path, [ROW, ROW], [ROW])[0]
    assert "columns" in compare(tmp_path, [ROW], [ROW | {"y": 1}])[0]
    (tmp_path / "new/figure.csv").rename(tmp_path / "new/other.csv")
    assert len(differences(tmp_path / "old", tmp_path / "new")) == 2
    assert len(differences(tmp_path / "old", tmp_path / "new", complete=False)) == 1


@pytest.fixture
def saved(tmp_path):
    """The same two figures, saved in old/ and in new/."""
    for name, errors in {"one": [1e-2, 1e-5], "two": [1e-1, 1e-3]}.items():
        for folder in ("old", "new"):
            figure = plots.convergence([5, 10], errors, ax=Figure().subplots()).figure
            save_figure(
                figure, name, tmp_path / folder, {"N": [5, 10], "error": errors}, shows=[("N", "error")]
            )
    assert differences(tmp_path / "old", tmp_path / "new") == []
    return tmp_path / "old"


def paint(folder):
    with Image.open(folder / "one.png") as image:
        info = PngInfo()
        info.add_text(SEAL, image.info[SEAL])
        image.putpixel((9, 9), (0, 0, 0, 255))
    image.save(folder / "one.png", pnginfo=info)


@pytest.mark.parametrize(
    "tamper",
    [
        lambda folder: shutil.copy(folder / "two.png", folder / "one.png"),
        lambda folder: shutil.copy(folder / "two.pdf", folder / "one.pdf"),
        lambda folder: (folder / "one.csv").write_text("N,error\n5,0.011\n10,1e-05\n"),
        lambda folder: (folder / "one.png").unlink(),
        paint,
    ],
)
def test_a_picture_that_was_not_saved_with_its_data_is_named(saved, tamper):
    tamper(saved)
    (line,) = differences(saved, saved.with_name("new"))
    assert line.startswith("one.png")


def test_a_figure_that_does_not_draw_its_data_is_not_saved(tmp_path):
    figure = plots.convergence([5, 10], [1e-2, 1e-3], ax=Figure().subplots()).figure
    with pytest.raises(ValueError, match="lacks N = 10, error = 1e-05"):
        save_figure(figure, "one", tmp_path, {"N": [5, 10], "error": [1e-2, 1e-5]}, shows=[("N", "error")])
    with pytest.raises(ValueError, match="No row"):
        save_figure(figure, "one", tmp_path, {"N": [5, 10]}, shows=[("N", "error")])
    assert not list(tmp_path.iterdir())


def test_a_picture_is_described_by_its_axes_unless_it_has_a_text():
    figure = plots.convergence([5, 10], [1e-2, 1e-3], ax=Figure().subplots(), label="ellipse").figure
    assert alternative_text(figure) == "error against N: ellipse"
    describe(figure, "It falls.", title="Figure 9")
    assert (alternative_text(figure), figure.get_suptitle()) == ("Figure 9. It falls.", "Figure 9")
