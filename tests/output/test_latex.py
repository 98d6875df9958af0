"""LaTeX tables."""

from clmfit.output.latex import latex
from clmfit.output.page import Page, Table


def test_labels_stay_text_and_numbers_become_mathematics():
    rows = ["50% & more", [r"  \input{x}_1", "-1.5e-09"], ["[a]--b|c", "1,024"], ["$", "-inf"]]
    lines = latex(Page("A #1", [Table(["", "2.5%"], rows, "lr")])).splitlines()
    assert lines[0] == r"\noindent\textbf{A \#1}" and lines[3:] == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r" & 2.5\% \\",
        r"\midrule",
        r"\multicolumn{2}{l}{\textit{50\% \& more}} \\",
        r"\quad \textbackslash{}input\{x\}\_1 & $-1.5\times 10^{-9}$ \\",
        r"{[}a{]}-{}-b\textbar{}c & $1{,}024$ \\",
        r"\$ & $-\infty$ \\",
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{center}",
    ]


def test_a_tex_file_gets_latex_with_its_warnings(run, folder):
    assert run("fit endometrial.csv --formula HG~NV --output fit.tex").status == 0
    text = (folder / "fit.tex").read_text(encoding="utf-8")
    assert text.count(r"\toprule") == 2 and r"\textbf{Warning} The data are separated" in text
