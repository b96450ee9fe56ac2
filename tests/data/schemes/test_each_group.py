"""One scheme for each group, in a fit and in what simulates its tests."""

import json

import pytest

import lifebayes as lb

FILE = "time,lot\n1,B\n2,B\n1,A\n4,B\n3,A\n"
SCHEME = "type-2(10,3); progressive(2,1)"
RATES = {"rate[lot=A]": 2 / (3 * 1 + 2 * 3), "rate[lot=B]": 3 / (1 + 2 + 8 * 4)}  # failures over exposure


@pytest.fixture
def lots(tmp_path):
    (path := tmp_path / "lots.csv").write_text(FILE)
    return path


def test_the_parts_go_to_the_groups_in_the_files_order(command, lots):
    run = command(
        *("fit", lots, "--model", "exponential", "--by", "lot", "--scheme", SCHEME),
        *("--method", "mle", "--bootstrap", "40", "--seed", "1", "--format", "json"),
    )
    document = json.loads(run.out)
    assert {row["quantity"]: row["estimate"] for row in document["rows"]} == pytest.approx(RATES)
    assert (
        document["bootstrap"]["source"]
        == f"simulated under {lb.schemes.as_scheme('type-2(10,3)')}; progressive(2,1)"
    )
    assert "lot=B under type-2(10,3)" in " ".join(document["notes"])


def test_groups_of_two_columns_against_exponential_theory():
    data = lb.Lifetimes([1, 2, 3, 4], columns={"lot": list("ABAB"), "site": list("xxyy")})
    scheme = "; ".join(f"type-2({n},1)" for n in (2, 3, 4, 5))
    rows = lb.fit(lb.Model("exponential", by=["lot", "site"]), data, "mle", scheme=scheme).estimates()
    assert list(rows["estimate"]) == pytest.approx([1 / 2, 1 / 12, 1 / 6, 1 / 20])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--scheme", SCHEME), "the model uses no column"),
        (("--by", "lot", "--scheme", f"{SCHEME}; complete(3)"), "lot=B; lot=A"),
        (("--by", "lot", "--scheme", "progressive(2,1); type-2(10,3)"), "In the group lot=B"),
    ],
)
def test_refusals(command, lots, options, message):
    run = command("fit", lots, "--model", "exponential", "--method", "mle", *options)
    assert run.status == 2 and message in " ".join(run.err.split())
