import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxtides import Epoch, InputError, JaxtidesWarning
from jaxtides.app.config_file import load_config

CONFIG = """job = "propagate"  # für Tests
epoch = 2020-03-01
days = 1.5
step_s = 60
[[satellite]]
name = "LAGEOS 2"
[[satellite]]
name = "stella"
e = 0.002
[model]
degree = 2
"""


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides, encoding="utf-8"):
        (tmp_path / "my.toml").write_bytes(text.encode(encoding))
        return load_config(str(tmp_path / "my.toml"), overrides)[1]

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_line_ends_and_letter_case_change_nothing(load, encoding):
    typed = CONFIG.replace("\n", "\r\n").replace("job", "Job").replace("[model]", "[MODEL]").replace("prop", "Prop")
    assert load(typed, encoding=encoding) == load(CONFIG)


@pytest.mark.parametrize(
    "value",
    [
        "2020-03-01",
        "2020-03-01T00:00:00",
        "2020-03-01 00:00:00Z",
        "2020-02-29T19:00:00-05:00",
        '"2020-03-01 00:00:37 tai"',
        '"MJD 58909"',
        "58909",
        "58909.0",
    ],
)
def test_spellings_of_the_epoch(load, value):
    epoch = Epoch.parse(load(CONFIG.replace("2020-03-01", value)).epoch)
    assert epoch.iso("TT") == "2020-03-01T00:01:09.184000"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"stella"', "“stella”", "line 8: .* straight quotes"),
        ('"stella"', "stella", "line 8: .* text in quotes"),
        ("1.5", "1,5", "line 3: 'days = 1,5' is not valid TOML; write decimals with a point"),
        ("0.002", ".002", "line 9: .* both sides of the point"),
        ("60", "60 s", "line 4: .* without a unit"),
        ("60", "", "line 4: .* give a value"),
        ("60", "9" * 5000, "a number too long"),
        ("60", "[" * 5000, "lists too deep"),
        ("2020-03-01", "2020-03-01T00:00:00 TT", "line 2: .* time in quotes"),
        ("2020-03-01", "2016-12-31T23:59:60", "line 2: .* time in quotes"),
        ("degree = 2", "relativity = True", "line 11: .* small letters"),
        ("degree = 2", "degree: 2", "line 11: .* key = value"),
        ("degree = 2", r'gravity = "C:\data\a.gfc"', "line 11: .* single quotes"),
        ("degree = 2", r'gravity = "fields\new.gfc"', "line 11: .* single quotes"),
        ("degree = 2", "degree = 2\ndegree = 3", "line 12: .* stands twice"),
        ("degree = 2", "degree = 2\nDegree = 3", "line 11: 'degree' stands again"),
        ("degree = 2", "degree = 2\nordr = 0", "line 12, model: unknown key 'ordr'; did you mean 'order'"),
        ("0.002", "1.0", "line 9, satellite.1.e: .* less than 1"),
        ("0.002", "nan", "line 9, satellite.1.e: .* finite"),
        ("e = 0.002", "a_km = 7178000", "line [79], satellite.1.* kilometres, not metres"),
        (CONFIG, "<!DOCTYPE html>\n<html>Sign in</html>", "an HTML page"),
    ],
    ids=lambda text: text[:30],
)
def test_a_slip_is_named_with_its_line_and_remedy(load, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load(CONFIG.replace(old, new))


def test_the_file_is_not_blamed_for_an_override(load):
    with pytest.raises(InputError, match=r"my\.toml, days: "):
        load(CONFIG, "DAYS=many")


def test_a_guessed_code_page_is_named(load):
    with pytest.warns(JaxtidesWarning, match="line 6 was read as Windows-1252"):
        assert (
            load(CONFIG.replace('LAGEOS 2"', 'Bé"\na_km = 7e3\ne = 0\ni_deg = 9'), encoding="cp1252").satellite[0].name
            == "Bé"
        )
    with pytest.warns(JaxtidesWarning), pytest.raises(InputError, match="not UTF-8, which may be the cause"):
        load(CONFIG.replace("für", "").replace("stella", "表"), encoding="cp932")


@pytest.mark.filterwarnings("ignore::jaxtides.core.errors.JaxtidesWarning")
@given(st.integers(0, len(CONFIG)), st.integers(0, 12), st.text("[]{}=,.\"'\\\n 0e-ä", max_size=4))
def test_damage_raises_only_our_own_error(tmp_path_factory, at, dropped, noise):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_text(CONFIG[:at] + noise + CONFIG[at + dropped :], encoding="utf-8")
    try:
        load_config(str(path))
    except InputError as error:
        assert "\n" not in str(error)
