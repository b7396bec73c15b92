import pytest

from tests.docs.pages import matches, run_page

PAGE = """
```python
half = int(open("given.txt").read()) / 2
```

```python
print(open("one.sde").read().split()[0], half)
```

```text output
d_x 1.5
```

```sh
pdml price one.sde --json
```

```text output
{ "sure": { "price": 2.00, ...
```

```sh exit=2
pdml price absent.sde
```

```sh
make something
```

```text title="one.sde"
d_x = d_t
1: sure pays 2*x nodiscount
```
"""


def run(tmp_path, text):
    (tmp_path / "given.txt").write_text("3")
    (tmp_path / "page.md").write_text(text)
    return run_page(tmp_path / "page.md", tmp_path)


def test_a_page_runs_in_the_folder_it_is_given(tmp_path):
    done = run(tmp_path, PAGE)
    assert (done.names["half"], len(done.printed), done.checked) == (1.5, 4, 2)


def test_a_wrong_result_fails_with_its_line(tmp_path):
    with pytest.raises(AssertionError, match=r"page\.md:10 states"):
        run(tmp_path, PAGE.replace("d_x 1.5", "d_x 1.7"))


def test_a_failed_command_fails(tmp_path):
    with pytest.raises(AssertionError, match="exit status 2"):
        run(tmp_path, "```sh\npdml price absent.sde\n```\n")


@pytest.mark.parametrize(
    ("stated", "printed", "within", "expected"),
    [
        ("call 10.45", "call   10.4506\n", None, True),
        ("call 10.45", "call 10.47", None, False),
        ("call 10.45", "call 10.47", "0.05", True),
        ("call 10.45", "call -10.45", None, False),
        ("call 10.45", "put 10.45", None, False),
        ("call 10.45", "call 10.45 and more", None, False),
        ("6 quotes", "7 quotes", None, False),
        ("v0 is 2e-05.", "v0 is 2.4e-05.", None, True),
        ("a ... z 1.0", "a b 3\nc z 1.02", None, True),
    ],
)
def test_stated_results(stated, printed, within, expected):
    assert matches(stated, printed, within) is expected
