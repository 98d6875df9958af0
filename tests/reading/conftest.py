import pytest


@pytest.fixture(params=["sav", "dta"])
def labelled(request, tmp_path):
    def write(frame, **labels):
        path = tmp_path / "data"
        writer = getattr(pytest.importorskip("pyreadstat"), f"write_{request.param}")
        writer(frame, str(path), variable_value_labels=labels)
        return path

    return write
