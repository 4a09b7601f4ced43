"""What ships beside the code: the manual, notebooks, examples and reference fits."""

import io
import re
import runpy
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path

import nbclient
import nbformat
import pandas as pd
import pytest
from conftest import ROOT, warnings_of

import calib
from calib import bundled

TRANSCRIPTS = runpy.run_path(str(ROOT / "docs/transcripts.py"))
PAGES, run_page, abridge = (TRANSCRIPTS[name] for name in ("PAGES", "run_page", "abridge"))
REFERENCES = runpy.run_path(str(ROOT / "fits/rebuild.py"))["FITS"]


def test_generated_pages_are_current():
    for name, content in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == content, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("kind", ["viscosity", "conductivity", "coolant"])
def test_examples_come_from_their_script_and_say_that_they_are_synthetic(kind):
    written = runpy.run_path(str(ROOT / "data/make_examples.py"))["example"](kind)
    path = bundled.folder("data") / f"synthetic-{kind}.csv"
    tables = (pd.read_csv(source, comment="#") for source in (path, io.StringIO(written)))
    pd.testing.assert_frame_equal(*tables)
    assert "synthetic-data" in warnings_of(calib.read(path))


@pytest.mark.parametrize("name", REFERENCES)
def test_reference_fits_predict_by_name(name):
    fit = calib.load(name)
    summary = fit.to_dict()
    assert "Saeel Pai" in summary["description"] and not (fit.path / "data.csv").exists()
    assert summary["metrics"]["held_out_md_percent"] > 0 and summary["metrics"]["coverage"] > 0.9
    row = fit.predict(set=["particle=CuO", "fluid=water", "d_p=30 nm", "phi=2 %", "T=300 K"]).iloc[
        0
    ]
    assert row["low"] <= row["value"] <= row["high"]
    assert row["new_low"] < row["best_low"] < row["best"] < row["best_high"] < row["new_high"]


def test_reference_conductivity_is_patel_as_published():
    fit = calib.load("reference-conductivity")
    assert fit.coefficients == {
        "A": 0.135,
        "n_k": 0.273,
        "n_phi": 0.467,
        "n_T": 0.547,
        "n_d": 0.234,
    }
    assert fit.to_dict()["metrics"]["held_out_md_percent"] < 5.6


@pytest.mark.slow
def test_reference_fit_can_be_repeated(shared):
    workbook = shared / "data/conductivity/experimental_data.xlsx"
    again = calib.fit("dong-chen", workbook, column="phi=phi [1]", method="lsq", weights="gls")
    change = calib.load("reference-dong-chen").diff(again)
    assert change["data"]["added"] == 0 and abs(change["parameters"]["beta"]["shift_in_sd"]) < 0.02


@pytest.mark.slow
def test_updating_a_reference_fit_leaves_it_alone(run):
    example = bundled.folder("data") / "synthetic-conductivity.csv"
    result = run("update", "reference-patel", example, "--method", "lsq", "--json").json
    assert (result["ref"], result["n"]) == ("my-reference-patel@1", 1013 + 36)
    assert Path("fits/my-reference-patel/v1").is_dir()


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run(path):
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=str(path.parent), timeout=300)
    assert notebook.cells[-1].outputs


def assert_same_but_for_rounding(shown, printed):
    """A last digit may round the other way on another processor, and so move the columns."""
    number = r"[-+]?\d+(?:\.\d+)?(?:e[-+]\d+)?"
    for old_line, new_line in zip_longest(shown.split("\n"), printed.split("\n"), fillvalue="END"):
        advice = f"run `make docs`\nshown:   {old_line}\nprinted: {new_line}"
        words = [re.sub(number, "#", line).split() for line in (old_line, new_line)]
        assert words[0] == words[1], advice
        for old, new in zip(
            re.findall(number, old_line), re.findall(number, new_line), strict=True
        ):
            last_digit = 10.0 ** Decimal(old).as_tuple().exponent
            assert float(new) == pytest.approx(
                float(old), rel=2e-3, abs=1.5 * last_digit * ("." in old)
            ), advice


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```(sh|console|python)", p.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_the_manuals_commands_work_and_print_what_it_shows(page):
    shown = page.read_text("utf-8")
    assert_same_but_for_rounding(shown, run_page(shown))


@pytest.mark.parametrize("printed", ["36 rows, 0.65 %", "37 rows, 0.59 %", "36 lines, 0.59 %", ""])
def test_another_number_or_word_is_not_rounding(printed):
    assert_same_but_for_rounding("36 rows, 0.59 %", "36 rows,  0.6 %")
    with pytest.raises(AssertionError, match="make docs"):
        assert_same_but_for_rounding("36 rows, 0.59 %", printed)


@pytest.mark.parametrize(
    ("printed", "shown", "expected"),
    [
        ("a|b|c", "", "a|b|c"),
        ("a|b|c 1|d", "...|c 1|...", "...|c 1|..."),
        ("a|b|c is 2|d", "...|c was 1|...", "...|c is 2|..."),
        ("a|new|b|c", "a|b|...", "a|new|b|..."),
        ("a|b|1|2|3", "...|b", "...|b|1|2|3"),
        ("a|b", "a|...|b", "a|b"),
        ("a|b", "a|gone|...|b", "a|b"),
        ("a|b|warning: new|c", "a|...", "a|...|warning: new|..."),
        ("a|warning: one  two three", "...|warning: 1 two ...", "...|warning: one  two ..."),
        ("one two", "one two ...", "one two"),
    ],
)
def test_abridged_output_keeps_its_cuts_and_every_warning(printed, shown, expected):
    printed, shown, expected = (text.split("|") for text in (printed, shown, expected))
    assert abridge(printed, shown) == expected
    assert abridge(printed, expected) == expected


@pytest.mark.slow
def test_a_page_is_followed_in_order(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    blocks = [
        "Save this as `a.csv`.\n\n```csv\n# synthetic\nx,y\n1,2.1\n2,3.9\n3,6.1\n4,7.9\n```",
        "```python\nimport os\nos.rename('a.csv', 'b.csv')\n```",
        "```sh\nmake nothing\ncalib fit y=a*x b.csv --method lsq --name line  # it's run\n```",
        "```console\n$ calib list  # what's saved\n$ calib show line\n```",
        "```python\nimport calib\ncalib.load('line')\n```",
    ]
    page = run_page("\n\n".join(blocks))
    assert page.startswith("\n\n".join(blocks[:3])) and page.endswith(blocks[-1])
    assert re.search(r"(?s)# what's saved\n.*YYYY-MM-DD\n\$ .*\nSaved in .*\nwarning: ", page)
    assert "\x1b" not in page
    with pytest.raises(RuntimeError, match=r"exits 2:\nerror: "):
        run_page("```sh\ncalib show line\n```")
