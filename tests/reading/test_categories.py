import numpy as np
import pandas as pd
import pytest

import energynexus
from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading import read, read_dataset
from tests.reading.samples import START

OPTIONS = InputOptions(target=("load",), future=("mode",))


def frame(modes):
    return pd.DataFrame({"time": pd.date_range(START, periods=len(modes), freq="h"), "load": 1.0, "mode": modes})


def inputs(dataset):
    return dataset.series[""].drop(columns="load").fillna(-1).to_dict("list")


@pytest.mark.parametrize(("yes", "no"), [("yes", "No"), ("Y", "N"), ("ja", "nein"), ("on", "off"), ("TRUE", "0")])
def test_yes_and_no(save, yes, no):
    trained = read_dataset(save(frame([yes, no, "", no]).to_csv(index=False)), OPTIONS)
    assert inputs(trained) == {"mode": [1, 0, -1, 0]}
    assert inputs(read_dataset(frame([no, no]), trained.options)) == {"mode": [0, 0]}
    with pytest.raises(InputError, match=r'"maybe" at row 2'):
        read_dataset(frame([no, "maybe"]), trained.options)


def test_off_among_numbers_is_not_zero():
    with pytest.raises(InputError, match="--missing off"):
        read_dataset(frame(["5", "off", "7"]), OPTIONS)


def test_categories_keep_their_encoding_in_later_files(save):
    trained = read_dataset(save(frame(["open", "None", "n/a", " OPEN\x00", "half"]).to_csv(index=False)), OPTIONS)
    assert inputs(trained) == {
        "mode=half": [0, 0, -1, 0, 1],
        "mode=None": [0, 1, -1, 0, 0],
        "mode=open": [1, 0, -1, 1, 0],
    }
    assert (trained.warnings, trained.options.as_arguments()) == ([], OPTIONS.as_arguments())
    later = frame(["Open", "strike"])
    for data in (later, read(later, target="load", future="mode")):
        found = read_dataset(data, trained.options)
        assert inputs(found) == {"mode=half": [0, 0], "mode=None": [0, 0], "mode=open": [1, 0]}
        assert 'not trained on "strike" in "mode"' in found.warnings[0]


@pytest.mark.parametrize("event", ["fair", "yes"])
def test_empty_is_a_category_where_most_cells_are(event):
    trained = read_dataset(frame([None, event, None]), OPTIONS)
    assert inputs(trained) == {"mode=": [1, 0, 1], f"mode={event}": [0, 1, 0]}
    assert inputs(read_dataset(frame([None, None]), trained.options)) == {"mode=": [1, 1], f"mode={event}": [0, 0]}


def test_files_share_their_labels_and_a_table_reads_the_same_again(save):
    whole = frame(list("aabc"))
    files = [save(part.to_csv(index=False), f"{len(part)}.csv") for part in (whole[:3], whole[3:])]
    expected = {"mode=a": [1, 1, 0, 0], "mode=b": [0, 0, 1, 0], "mode=c": [0, 0, 0, 1]}
    assert inputs(read_dataset(files, OPTIONS)) == expected
    assert inputs(read_dataset(read(files, target="load", future="mode"), OPTIONS)) == expected


def test_text_is_refused_where_it_cannot_serve():
    with pytest.raises(InputError, match="100 different texts"):
        read_dataset(frame([f"note {row}" for row in range(100)]), OPTIONS)
    with pytest.raises(InputError, match=r'"mode" holds text'):
        read(frame(["a", "b"]), target="mode")
    with pytest.raises(InputError, match=r'"mode" holds text'):
        read_dataset(frame(["a", "b"]), read_dataset(frame([1, 2]), OPTIONS).options)


def test_a_saved_model_forecasts_from_a_file_with_one_of_its_categories(tmp_path):
    random = np.random.default_rng(0)
    data = frame(np.repeat(random.choice(["open", "half", "closed"], 300), 4))
    data["load"] = data["mode"].map({"open": 100, "half": 60, "closed": 20}) + random.normal(0, 1, len(data))
    energynexus.train(data, target="load", future="mode", model="periodic_ridge", horizon=4, out=tmp_path / "m", jobs=1)
    later = data.assign(mode="half", load=60 + random.normal(0, 1, len(data)))
    later.loc[len(data) - 4 :, "load"] = np.nan
    assert energynexus.load(tmp_path / "m").forecast(later)["forecast"].to_numpy() == pytest.approx(60, abs=2)
