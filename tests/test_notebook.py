"""What a data scientist does in a notebook."""

import io
import pickle
import pydoc
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import clmfit
from clmfit.cores import cpu_quota
from clmfit.process_wide import one_blas_thread
from clmfit.python_words import with_keywords
from tests.continuous.cases import measurements
from tests.samples import ROOT, SAMPLES, sample

WINE = sample("wine")
WORDS = ["weak", "soft", "plain", "firm", "bitter"]
ORDERED = WINE.assign(rating=pd.Categorical.from_codes(WINE.rating - 1, WORDS, ordered=True))
FORMULA = "rating ~ temp + contact"
WARM = 2.3934  # Kosmidis (2014), section 7


def through_parquet(frame):
    return pd.read_parquet(io.BytesIO(frame.to_parquet()), dtype_backend="pyarrow")


def as_polars(frame):
    return pl.DataFrame(frame.astype(str).to_dict("list")).cast({"rating": pl.Enum(WORDS), "temp": pl.Categorical})


@pytest.mark.parametrize(
    "make",
    [
        lambda: through_parquet(ORDERED),
        lambda: pa.Table.from_pandas(ORDERED),
        lambda: as_polars(ORDERED),
        lambda: pl.scan_csv(SAMPLES / "wine.csv"),
        lambda: WINE.to_dict("list"),
        lambda: WINE.to_records(),
        lambda: io.StringIO("\ufeff" + WINE.to_csv()),
        lambda: io.BytesIO(ORDERED.to_parquet()),
    ],
    ids=["Arrow dictionary", "Arrow", "polars", "lazy polars", "dictionary", "records", "text file", "binary file"],
)
def test_any_table_will_do_and_keeps_its_order(make):
    fit = clmfit.fit(make(), FORMULA)
    assert fit["temp[warm]"].estimate == pytest.approx(WARM, abs=1e-4)
    assert len(fit.predict(make()).predicted) == fit.effects(make()).n_observations == 72


@pytest.mark.parametrize("data, words", [([[1, 2]], "not a Python list"), ({"y": [1, 2], "x": [1]}, "same length")])
def test_what_is_no_table_is_named(data, words):
    with pytest.raises(clmfit.InputError, match=words):
        clmfit.fit(data, "y ~ x")


def test_results_do_not_follow_later_changes_to_the_frame():
    frame = WINE.assign(x=WINE.bottle * 1.0, w=1.0)
    flags = {"formula": "rating ~ x", "weights": "w"}
    fit, batch = clmfit.fit(frame, **flags), clmfit.batch(frame, by="temp", **flags)
    prediction = fit.predict(frame)
    before = (
        fit.to_frame("fitted"),
        prediction.to_frame(),
        list(clmfit.batch(frame, by="temp", **flags)),
        clmfit.check(fit).tests,
    )
    frame.loc[:, "x"], frame.loc[:, "w"] = frame["x"] * 10, 3.0
    assert fit.to_frame("fitted").equals(before[0]) and prediction.to_frame().equals(before[1])
    assert list(batch) == before[2] and clmfit.check(fit).tests == before[3]


@pytest.mark.parametrize(
    "response",
    [
        WINE.rating,
        WINE.rating / 2,
        WINE.rating.astype(str),
        WINE.rating.astype("Int64"),
        WINE.rating.astype("category"),
        ORDERED.rating,
        WINE.rating > 2,
        pd.cut(WINE.rating, [0, 2, 3, 5]),
        WINE.rating.map({1: "low", 2: "low", 3: "medium", 4: "high", 5: "high"}),
    ],
    ids=lambda response: str(response.dtype),
)
def test_predicted_can_be_compared_with_the_response(response, tmp_path):
    frame = WINE.assign(rating=response).set_axis(np.arange(72) + 100)
    fit = clmfit.fit(frame, FORMULA)
    prediction = fit.predict(frame)
    hits = prediction.most_likely.astype(str) == frame.rating.astype(str).str.removesuffix(".0")
    assert hits.mean() > 0.4 and (prediction.predicted == frame.rating).tolist() == hits.tolist()
    assert fit.predict(frame.assign(temp=[None, "warm"] * 36)).predicted.isna().sum() == 36
    if not isinstance(response[0], pd.Interval):
        fit.save(tmp_path / "model.json")
        assert (clmfit.load(tmp_path / "model.json").predict(frame).predicted == frame.rating).tolist() == hits.tolist()


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_fits_in_several_threads_leave_the_process_as_it_was(tmp_path):
    WINE.to_parquet(tmp_path / "wine.parquet")
    clmfit.simulate(tmp_path / "wine.parquet", FORMULA, replicates=20)  # imports may add filters of their own
    filters = list(warnings.filters)
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(6) as pool:
        before = blas_threads()
        list(pool.map(lambda _: clmfit.simulate(tmp_path / "wine.parquet", FORMULA, replicates=20), range(24)))
        assert (blas_threads(), warnings.filters) == (before, filters)


def test_the_last_thread_to_leave_restores_blas():
    entered, released = threading.Event(), threading.Event()

    def other():
        with one_blas_thread():
            entered.set()
            released.wait()

    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with one_blas_thread():
            (thread := threading.Thread(target=other)).start()
            entered.wait()
        assert set(blas_threads()) == {1}
        released.set()
        thread.join()
        assert blas_threads() == before


def python(tmp_path, text, **environment):
    (tmp_path / "script.py").write_text(text)
    command = [sys.executable, tmp_path / "script.py"]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=120, env={"PYTHONPATH": str(ROOT), **environment}
    )


def test_the_limit_reaches_the_blas_of_scipy_when_that_is_imported_late(tmp_path):
    script = """
import numpy as np, threadpoolctl
from clmfit.model.sweep import single_threaded
with single_threaded():
    from clmfit.model.large_matrices import definite_inverse
    definite_inverse(np.eye(3))
    print({pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
"""
    assert python(tmp_path, script, OPENBLAS_NUM_THREADS="2").stdout == "{1}\n"


SPAWNING = """
import numpy as np, clmfit, clmfit.executors.local_workers as workers
workers.FORKS = False
data = {{"y": np.arange(30_000) % 3, "x": np.sin(np.arange(30_000))}}
def main():
    flags = dict(replicates=60, seed=1, methods="ml")
    study = lambda jobs: clmfit.simulate(data, "y ~ x", executor=clmfit.Executor(jobs), **flags)
    print(study(2).to_dict() == study(1).to_dict())
{}
"""


def test_spawned_workers_give_the_same_result(tmp_path):
    assert python(tmp_path, SPAWNING.format("if __name__ == '__main__': main()")).stdout == "True\n"


def test_a_script_without_the_guard_is_told_so_and_does_not_hang(tmp_path):
    last = python(tmp_path, SPAWNING.format("main()")).stderr.splitlines()[-1]
    assert '__name__ == "__main__"' in last and "memory" not in last


@pytest.mark.parametrize(
    "groups, files, cores",
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 2.5),
        ("0::/", {"cpu.max": "50000 100000"}, 0.5),
        (
            "3:cpu,cpuacct:/job",
            {"cpu,cpuacct/cpu.cfs_quota_us": "300000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            3,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, np.inf),
    ],
)
def test_the_quota_of_a_container(tmp_path, groups, files, cores):
    for name, text in {
        "proc/self/cgroup": groups,
        **{f"sys/fs/cgroup/{key}": own for key, own in files.items()},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpu_quota(tmp_path) == cores


def test_a_fit_stands_in_for_its_data(tmp_path):
    small, large = clmfit.fit(WINE, "rating ~ temp"), clmfit.fit(data=WINE, formula=FORMULA)
    assert "temp[warm]" in small and "contact[yes]" not in small and list(small) == list(small.estimates.index)
    assert clmfit.check(large).to_dict() == clmfit.check(WINE, FORMULA).to_dict()
    assert clmfit.report(small).html == clmfit.report(WINE, "rating ~ temp").html
    assert (
        clmfit.compare([small, large]).tests
        == clmfit.compare(small, large).tests
        == clmfit.compare(WINE, "rating ~ temp", FORMULA).tests
        != ()
    )
    assert list(clmfit.compare([large, clmfit.fit(WINE, FORMULA, link="probit")])) == ["logit", "probit"]
    assert len(clmfit.compare([large, clmfit.fit(WINE, f"{FORMULA} + (1 | judge)")]).tests) == 1
    small.save(tmp_path / "model.json")
    for call, words in (
        (lambda: clmfit.check(clmfit.load(tmp_path / "model.json")), "no data"),
        (lambda: clmfit.check(small, link="probit"), "own keywords"),
        (lambda: clmfit.compare([small, clmfit.fit(WINE[1:], FORMULA)]), "differ in their rows"),
        (lambda: clmfit.compare([small, clmfit.fit(WINE, FORMULA, link="probit")]), "one link"),
        (lambda: clmfit.compare([small]), "two or more"),
        (lambda: clmfit.fit(FORMULA, WINE), "data come first"),
    ):
        with pytest.raises(clmfit.InputError, match=words):
            call()


def test_a_fit_of_many_levels_can_be_pickled():
    fit = clmfit.fit(measurements(260), "y ~ age")
    assert pickle.loads(pickle.dumps(fit)).coefficients == fit.coefficients


def test_help_lists_the_keywords():
    text = pydoc.render_doc(clmfit.fit, renderer=pydoc.plaintext)
    assert "sampling_weights: Inverse probabilities of selection." in text and "By default logit." in text


@pytest.mark.parametrize(
    "message, translated",
    [
        (
            "Use --method rb --common-limits, or add --factors site.",
            'Use method="rb" common_limits=True, or add factors="site".',
        ),
        ("--reference names 'g'. Drop --weights.", "reference= names 'g'. Drop weights=."),
        ("give --na=-99, or --levels 'Low,Very high'", 'give na="-99", or levels="Low,Very high"'),
        (
            "--quadrature 1 or --tests wald,score; '--x' --other",
            """quadrature=1 or tests="wald,score"; '--x' --other""",
        ),
    ],
)
def test_flags_become_keywords(message, translated):
    assert with_keywords(message, ["site"]) == translated


def test_messages_about_a_frame_name_keywords():
    for formula, words in (("rating ~ nothing", "The columns are"), ("temp ~ contact", 'levels="cold,warm"')):
        with pytest.raises(clmfit.InputError) as caught:
            clmfit.fit(WINE, formula)
        assert words in str(caught.value) and "--" not in str(caught.value) and "skip" not in str(caught.value)
    with pytest.warns(clmfit.ClmfitWarning, match='method="rb"') as raised:
        fit = clmfit.fit(sample("endometrial"), "HG ~ NV", method="ml")
    assert raised[0].filename == __file__ and 'method="rb"' in " ".join(repr(fit).split())


def test_the_samples_are_copied_out_and_replace_nothing(run, folder):
    assert (
        run("samples here").out == "here\n"
        and (folder / "here" / "wine.csv").read_bytes() == (SAMPLES / "wine.csv").read_bytes()
    )
    (folder / "here" / "wine.csv").write_text("mine")
    assert run("samples here").fails(2, "'wine.csv'") and (folder / "here" / "wine.csv").read_text() == "mine"
