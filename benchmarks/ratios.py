"""Times the corners that could be slow, each against a run of clmfit that should take about as long."""

from pathlib import Path

from benchmarks.timing import CLMFIT, HERE, data_file, in_turn, options, print_row


def fit(folder: Path, name: str, covariates: int, flags: str = "") -> list[str]:
    return [CLMFIT, "fit", data_file(folder, name), *f"--response y --covariates x1..x{covariates} {flags}".split()]


def continuous(folder: Path) -> dict[str, list[str]]:
    return {
        "large, ml": fit(folder, "large", 20, "--method ml"),
        "continuous, ml": fit(folder, "continuous", 20, "--method ml"),
        "continuous, rb": fit(folder, "continuous", 20),
    }


def censored(folder: Path) -> dict[str, list[str]]:
    return {"continuous, ml": fit(folder, "continuous", 20, "--method ml"), "censored": fit(folder, "censored", 20)}


def where(folder: Path) -> dict[str, list[str]]:
    whole = fit(folder, "large", 20)
    return {"large": whole, "large, with --where": [*whole, "--where", "x1 > -2 and x2 < 2"]}


def broad(folder: Path) -> dict[str, list[str]]:
    return {"broad, Wald tests": fit(folder, "broad", 150, "--tests wald"), "broad, default": fit(folder, "broad", 150)}


def replicates(folder: Path) -> dict[str, list[str]]:
    flags = "--tests wald --sampling-weights w --replicate-weights w1..w80 --replicate-type bootstrap"
    return {
        "medium, Wald tests": fit(folder, "medium", 20, "--tests wald"),
        "80 replicates": fit(folder, "replicated", 20, flags),
    }


def validate(folder: Path) -> dict[str, list[str]]:
    plain = fit(folder, "medium", 20)
    return {"medium, Wald tests": [*plain, "--tests", "wald"], "ten folds": [CLMFIT, "validate", *plain[2:]]}


def power(folder: Path) -> dict[str, list[str]]:
    model = [str(HERE.parent / "sample_data" / "admit.csv"), "--response", "score", "--covariates", "gre.quant..female"]
    return {
        "simulate, 50,000 replicates": [CLMFIT, "simulate", *model, "--replicates", "50000"],
        "power, five sizes": [CLMFIT, "power", *model, "--term", "female", "--n", "50,100,200,400,800"],
    }


def predict(folder: Path) -> dict[str, list[str]]:
    model, rows = str(folder / "medium.json"), data_file(folder, "medium")
    return {
        "medium, fit": [*fit(folder, "medium", 20), "--output", model],
        "medium, predict to CSV": [CLMFIT, "predict", model, rows, "--output", str(folder / "predictions.csv")],
    }


CASES = {case.__name__: case for case in (continuous, censored, where, broad, replicates, validate, power, predict)}

if __name__ == "__main__":
    chosen = options(__doc__, CASES)
    print_row("run", "clmfit", "times the first of its group")
    print_row(*["---"] * 3)
    for name in chosen.only:
        commands = CASES[name](chosen.data)
        measures = in_turn(list(commands.values()), chosen.runs)
        for label, own in zip(commands, measures, strict=True):
            print_row(label, own, f"{own.seconds / measures[0].seconds:.2f}")
