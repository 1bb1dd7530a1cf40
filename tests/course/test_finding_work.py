"""No earned mark is lost in silence: work is graded or put before the marker."""

import base64
import io
import json
import os
import re

import pytest
from nbconvert import HTMLExporter
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from PIL import Image

from sirlib.course.homework import handed_in
from sirlib.course.homework.grade import grade
from tests.course.classroom import (
    RIGHT,
    WORDS,
    hand_in,
    handout,
    insert,
    page,
    table,
    week_3,
    zipped,
)

pytestmark = pytest.mark.usefixtures("few_kernels")
CHECKS = ["2.1 check (of 2)", "2.3 check (of 2)"]


def photo(kind):
    data = io.BytesIO()
    Image.new("RGB", (60, 40), "teal").save(data, kind)
    return data.getvalue()


def stripped(keep_id_in_metadata=False):
    notebook = handout()
    for cell in notebook.cells:
        name = cell.pop("id")
        cell.metadata = {"id": name} if keep_id_in_metadata else {}
    return notebook


@pytest.fixture
def root(tmp_path):
    return week_3(tmp_path / "week")


def test_right_work_is_found_in_any_wrapping(root):
    text = json.dumps(handout())
    hand_in(root, "plain", handout())
    hand_in(root, "json", handout(), "chapter-02.json")
    hand_in(root, "notepad", text.encode("utf-16"), "homework.txt")
    hand_in(root, "zip", zipped({"../../../out.ipynb": text, "__MACOSX/._x": "x"}), "work.zip")
    hand_in(root, "nested", zipped({"in.zip": zipped({"a/b.ipynb": text})}), "work")
    hand_in(root, "no-ids", stripped())
    hand_in(root, "colab", stripped(keep_id_in_metadata=True))
    os.utime(hand_in(root, "copy", handout(), "chapter-02-Copy1.ipynb"), (0, 1e9))
    hand_in(root, "copy", handout({}))
    wrong = handout(RIGHT | WORDS | {"ex-serosurvey-answer": "r0 = 9"})
    os.utime(hand_in(root, "newer", wrong), (0, 1e9))
    hand_in(root, "newer", handout(), "final.ipynb")
    grade(root)
    marks = table(root / "marks.csv")
    assert len(marks) == 9
    for student, row in marks.items():
        assert [row[each] for each in [*CHECKS, "to mark"]] == ["2", "2", "2"], student
        assert page(root, f"feedback/{student}").count("Check: 2 of 2. Correct.") == 2
        assert (root / f"feedback/{student}.html").stat().st_size < 100_000
    assert page(root, "marking/2.5").count("The product rule.") == 9
    assert not list(root.parent.rglob("out.ipynb"))


def test_code_is_found_in_the_wrong_cell(root):
    at_end = handout({})
    at_end.cells += map(new_code_cell, RIGHT.values())
    hand_in(root, "at-end", at_end)
    hand_in(root, "own", new_notebook(cells=[*map(new_code_cell, RIGHT.values())]), "mine.ipynb")
    explores = new_code_cell("for r0 in [1.5, 2, 3]:\n    print(r0)")
    hand_in(root, "explores", insert(handout(), "ex-serosurvey-check", explores))
    second_try = new_code_cell(RIGHT["ex-serosurvey-answer"])
    first_try = handout(RIGHT | {"ex-serosurvey-answer": "r0 = 9"})
    hand_in(root, "twice", insert(first_try, "ex-serosurvey-check", second_try))
    grade(root)
    marks = table(root / "marks.csv")
    assert [row[each] for row in marks.values() for each in CHECKS] == ["2"] * 8
    assert marks["explores"]["notes"] == "" and "more than one answer" in marks["twice"]["notes"]
    assert "mine.ipynb is not the handout" in marks["own"]["notes"]
    assert "r0 = 9" in page(root, "marking/2.1-check")


def test_words_and_pictures_reach_the_marker_and_the_student(root):
    def cell(notebook, name):
        return next(each for each in notebook.cells if each.id == name)

    png = base64.b64encode(photo("PNG")).decode()
    pasted = handout(RIGHT | {"ex-incidence-peak-written": "![a](attachment:a.png)"})
    cell(pasted, "ex-incidence-peak-written").attachments = {"a.png": {"image/png": png}}
    hand_in(root, "pasted", pasted)
    for kind in ("JPEG", "PDF", "TIFF"):
        hand_in(root, kind, handout(RIGHT))
        hand_in(root, kind, photo(kind), f"scan.{kind}")
    hand_in(root, "only-paper", photo("PDF"), "all.pdf")
    hint = handout(RIGHT)
    cell(hint, "ex-incidence-peak-hint").source += "\n\nMY PROOF"
    hand_in(root, "hint", hint)
    misplaced = insert(handout(RIGHT), "setup-2", new_markdown_cell("2.5: MY PROOF"))
    hand_in(root, "misplaced", misplaced)
    hand_in(root, "word", zipped({"[Content_Types].xml": "<a/>"}), "answers.docx")
    hand_in(root, "blank", handout(RIGHT))
    grade(root)
    marks = table(root / "marks.csv")
    assert marks.pop("blank")["2.5 written (of 4)"] == "0"
    assert {row["2.5 written (of 4)"] for row in marks.values()} == {""}
    assert marks["only-paper"]["to mark"] == "4"
    articles = page(root, "marking/2.5").split("<article")[1:]
    shown = {re.search(r'written of ([\w-]+)"', each)[1]: each for each in articles}
    expected = dict.fromkeys(["pasted", "JPEG", "PDF", "TIFF", "only-paper"], 'src="data:image/')
    expected |= {"hint": "MY PROOF", "misplaced": "MY PROOF", "word": "answers.docx"}
    for student, sign in expected.items():
        assert sign in shown[student] and sign in page(root, f"feedback/{student}"), student


def test_an_exported_or_typed_page_is_shown_as_the_student_saw_it(root):
    notebook = handout(RIGHT | {"ex-incidence-peak-written": "MY PROOF: $S < I$ ![](attachment:a)"})
    written = next(each for each in notebook.cells if each.id == "ex-incidence-peak-written")
    written.attachments = {"a": {"image/png": base64.b64encode(photo("PNG")).decode()}}
    hand_in(root, "exported", HTMLExporter().from_notebook_node(notebook)[0].encode(), "week.html")
    typed = r'<p>$5</p><p onclick="steal()">MY PROOF: $S &lt; I$</p><script>steal()</script>'
    hand_in(root, "typed", typed.encode(), "onlinetext.html")
    grade(root)
    marks = table(root / "marks.csv")
    for student, row in marks.items():
        assert (row["to mark"], row["notes"]) == ("4", "no notebook was handed in")
        shown = page(root, f"feedback/{student}").partition("Also handed in")[2]
        assert "MY PROOF: <math" in shown and "steal" not in shown and "jp-" not in shown
    shown = page(root, "marking/2.5")
    assert "r0 = -np.log(1 - z) / z" in shown and 'src="data:image/png' in shown


def test_figures_are_drawn_and_a_zero_names_its_error(root):
    notebook = handout(
        {
            "ex-serosurvey-answer": f"import no_such_package\n{RIGHT['ex-serosurvey-answer']}",
            "ex-enough-beds-answer": "largest_r0 = float(input())",
        }
    )
    cells = [
        "%matplotlib widget\nplt.plot([1, 2]); plt.show()",
        "%config InlineBackend.figure_format = 'svg'\nplt.plot([1, 2]); plt.show()",
        "display({'text/plain': 5}, raw=True)",
        "share = 12%",
    ]
    hand_in(root, "a", insert(notebook, "ex-enough-beds-answer", *map(new_code_cell, cells)))
    grade(root)
    notes, feedback = table(root / "marks.csv")["a"]["notes"], page(root, "feedback/a")
    assert "2.1 got 0 after ModuleNotFoundError: No module named 'no_such_package'" in notes
    assert "2.3 got 0 after StdinNotImplementedError" in notes
    assert "SyntaxError: invalid syntax (line 1)" in feedback
    assert "data:image/png" in feedback and "data:image/svg+xml" in feedback


@pytest.mark.parametrize(
    ("files", "note"),
    [
        ({f"{k}.txt": "x" for k in range(300)}, "200 is the limit"),
        ({"big.txt": "0" * 2_000_000}, "1 MB in all is the limit"),
    ],
)
def test_a_zip_is_unpacked_within_limits(root, monkeypatch, files, note):
    monkeypatch.setattr(handed_in, "MAX_BYTES", 1_000_000)
    path = hand_in(root, "a", zipped(files | {"z.ipynb": json.dumps(handout())}), "work.zip")
    work = handed_in.read_work(path.parent)
    assert len(work.drafts) == 1 and note in work.notes[-1]
