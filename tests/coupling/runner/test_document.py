"""YAML as people save it."""

import json
import random

import pytest

from bgc_component import InputError
from coupling.cases.document import Document

TEXT = "# At 10 °C\ninitial:\n  N: 1e-15\n  NO: 6 µM\n  on: no\nstart: 1998-01-01\nflag: true\nlabel: '010'\n"
DATA = {
    "initial": {"N": 1e-15, "NO": "6 µM", "on": "no"},
    "start": "1998-01-01",
    "flag": True,
    "label": "010",
}


@pytest.fixture
def parse(tmp_path):
    def from_content(content):
        path = tmp_path / "case.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Document.read(path)

    return from_content


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", " \t\n\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_numbers_stay_numbers_and_names_stay_names_however_the_file_is_saved(parse, encoding, newline):
    assert parse(TEXT.replace("\n", newline).encode(encoding)).data == DATA


def test_a_directive_for_the_older_yaml_does_not_turn_names_into_booleans(parse):
    assert parse("%YAML 1.1\n---\nmeans: [N, NO, y, 1e-3]").data == {"means": ["N", "NO", "y", 1e-3]}


def test_a_code_page_is_harmless_in_a_comment_and_refused_in_a_value(parse):
    assert parse("a: 1  # 10 °C".encode("cp1252")).data == {"a": 1}
    with pytest.raises(InputError, match=r"line 4: .*Save the file as UTF-8"):
        parse(TEXT.encode("cp1252"))


def test_random_json_is_read_as_json_reads_it(parse):
    generator = random.Random(7)

    def value(depth):
        scalars = [generator.uniform(-1, 1) * 10 ** generator.randint(-30, 30), generator.randint(-99, 99)]
        scalars += [None, True, "".join(generator.choices("aN0.e: #'\"µ{", k=4))]
        if depth == 0 or generator.random() < 0.3:
            return generator.choice(scalars)
        items = [value(depth - 1) for _ in range(generator.randint(0, 3))]
        return items if generator.random() < 0.5 else {f"k{n}": item for n, item in enumerate(items)}

    for _ in range(60):
        data = {"top": value(4)}
        assert parse(json.dumps(data)).data == data


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a: 1\nb: {c: 2\nd: 3\n", r"line 3: this is not YAML .* from line 2"),
        ("a:\n\tb: 1\n", r"line 2: .*Use spaces, not tabs"),
        ("a: 1\nb: \x07\n", r"line 2: a control character"),
        ("", "holds no settings"),
        ("- a\n- b\n", "holds no settings"),
        (b"\x89HDF\r\n\x1a\n", "is a NetCDF file"),
        ("a: 1\n" + "#" * 100_000, "larger than 100000 bytes"),
        ("a: " + "[" * 30 + "]" * 30, "more than 20 levels"),
        ("a: " + "[" * 40_000, "more than 20 levels"),
        ("a: &a [*a]", "more than 20 levels"),
        (
            "a0: &a0 1\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)),
            "more than 20000 values",
        ),
    ],
    ids=lambda parameter: str(parameter)[:20],
)
def test_what_cannot_be_a_case_is_refused_with_its_cause(parse, content, message):
    with pytest.raises(InputError, match=message):
        parse(content)


def test_a_tag_runs_nothing(parse, tmp_path):
    document = parse(f"a: !!python/object/apply:os.mkdir ['{tmp_path}/made']")
    with pytest.raises(InputError, match=r"line 1: a: The tag .* holds only data"):
        document.raise_mistakes()
    assert not (tmp_path / "made").exists()


def test_set_parses_yaml_creates_sections_and_leaves_an_alias_alone(parse):
    document = parse("a: &shared {x: 1}\nb: *shared")
    for assignment in ("a.x=1e-3", "c.d.e=[NO, 2]", "f={g: a=b}"):
        document.set(assignment)
    assert document.data == {"a": {"x": 1e-3}, "b": {"x": 1}, "c": {"d": {"e": ["NO", 2]}}, "f": {"g": "a=b"}}
    with pytest.raises(InputError, match=r"key\.path=value"):
        document.set("a.x")
