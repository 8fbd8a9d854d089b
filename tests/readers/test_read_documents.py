import pytest

from rmab._support.errors import InputError, TooLargeError
from rmab.readers.documents import parse_document, read_document


def read(tmp_path, name, content):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_document(path)


def test_scalars_stay_as_typed():
    text = "a: [no, 007, 1e-6, 1:30, 'null', ~, null, '']\nb:\nnull: 1"
    assert parse_document(text, "text") == {
        "a": ["no", "007", "1e-6", "1:30", "null", None, None, ""],
        "b": None,
        "null": "1",
    }
    assert parse_document("", "text") is None


def test_json_scalars_stay_as_typed(tmp_path):
    content = read(tmp_path, "a.json", '{"a": [1.50, 2, true, null, NaN], "b": false}')
    assert content == {"a": ["1.50", "2", "true", None, "NaN"], "b": "false"}


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("name", ["a.yaml", "a.json"])
def test_encodings(tmp_path, name, encoding):
    assert read(tmp_path, name, '{"größe":\r\n "é"}\r\n'.encode(encoding)) == {"größe": "é"}


def test_a_code_page_that_is_not_western_is_refused(tmp_path):
    with pytest.raises(InputError, match="unknown encoding; save it as UTF-8"):
        read(tmp_path, "a.yaml", "a: 1\nb: станок".encode("cp1251"))


@pytest.mark.parametrize("label", ["×", "“x”,≤", "±,§ ¿,µ°", "−0.25"])
def test_valid_utf_8_is_never_taken_for_another_encoding(tmp_path, label):
    assert read(tmp_path, "a.yaml", f"a: {label}".encode()) == {"a": label}


def test_an_anchor_may_be_used_again_and_a_merge_merged():
    text = "- &a {x: 1}\n- &b {<<: *a, x: 2}\n- {<<: *b}\n- &a [<<, !!int 3]\n- *a"
    content = parse_document(text, "text")
    assert content[1:] == [{"x": "2"}, {"x": "2"}, ["<<", "3"], ["<<", "3"]]


def test_aliases_and_merges():
    text = "a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}\nc: *a\n---\n"
    content = parse_document(text, "text")
    assert content["b"] == {"x": "1", "y": "3"}
    assert content["c"] == content["a"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.yaml", "", "a.yaml: the file is empty"),
        ("a.yaml", "# nothing\n", "the file is empty"),
        ("a.json", " \n", "the file is empty"),
        ("a.yaml", "a: 1\nb: 2\na: 3", "line 3: the key 'a' appears twice"),
        ("a.json", '{"a": {"b": "}"},\n"b": 2,\n"a": 3}', "line 3: the key 'a' appears twice"),
        ("a.json", '{"a": 1,\n}', "line (2, column 1|1, column 8): not valid JSON"),
        ("a.yaml", "a:\n\t- 1", "line 2.*spaces, not tabs"),
        ("a.yaml", "a: [1\nb: 2", "line 2.*from line 1"),
        ("a.yaml", "a: 1\nb: \x07", r"line 2.*\\x07"),
        ("a.yaml", "a: !!python/object/apply:print [1]", "line 1: the tag"),
        ("a.yaml", "a: &a [*a]", "no finished anchor"),
        ("a.yaml", "[1]: 2", "a key must be a word"),
        ("a.yaml", "a: 1\n---\na: 2", "line 3: a second document"),
        ("a.yaml", b"abc\0\1\2def", "binary"),
        ("a.yaml", b"\xef\xbb\xbfa: 1\nb: \xff", "save it as UTF-8"),
    ],
)
def test_refusals(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, content)


@pytest.mark.parametrize("name", ["a.yaml", "a.json"])
@pytest.mark.parametrize("depth", [33, 100_000])
def test_nesting_limit(tmp_path, name, depth):
    assert read(tmp_path, name, "[" * 32 + "]" * 32)
    with pytest.raises(TooLargeError, match="limit of 32 levels"):
        read(tmp_path, name, "[" * depth + "]" * depth)


@pytest.mark.parametrize(("copies", "message"), [(9, "aliases expand"), (1, "nested past")])
def test_aliases_count_as_what_they_stand_for(copies, message):
    lines = [f"k{n + 1}: &k{n + 1} [{f'*k{n}, ' * copies}]" for n in range(40)]
    with pytest.raises(TooLargeError, match=message):
        parse_document("\n".join(["k0: &k0 x", *lines]), "text")
