"""Shows how time and memory grow with the rows, and that they depend on the model's columns and distinct rows."""

from benchmarks.timing import CLMFIT, data_file, in_turn, options, print_row

CASES = {
    "medium": ("100,000 rows, 20 covariates", "x1..x20"),
    "large": ("1,000,000 rows", "x1..x20"),
    "huge": ("10,000,000 rows", "x1..x20"),
    "wide": ("100,000 rows, 20 of 500 columns", "x1..x20"),
    "factors": ("1,000,000 rows of 5 factors", "x1..x5 --factors x1..x5"),
}

if __name__ == "__main__":
    chosen = options(__doc__, CASES)
    print_row("file", "rb with Wald tests")
    print_row("---", "---")
    for name in chosen.only:
        description, terms = CASES[name]
        flags = f"--response y --tests wald --covariates {terms}".split()
        print_row(description, *in_turn([[CLMFIT, "fit", data_file(chosen.data, name), *flags]], chosen.runs))
