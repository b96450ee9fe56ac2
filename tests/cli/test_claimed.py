import json

import pytest

EMED = ("check", "carbon-fibre", "--model", "emed", "--fix", "beta=3", "--prior", "uniform")


@pytest.fixture
def claims(tmp_path):
    """Values from Fatima and Ahmad's Tables 1 and 5, of which the ELF risk is off."""
    path = tmp_path / "claims.csv"
    path.write_text(
        "quantity,loss,estimate,risk\nalpha,0.5*SELF,0.59667,0.00176\nalpha,ELF,0.59076,5.13650\n"
    )
    return path


def test_a_difference_exits_with_1(command, claims):
    run = command(*EMED, "--claimed", claims)
    assert run.status == 1 and run.out.endswith("Of 4 values, 3 match, 1 differs.\n")
    assert "5.13650" in run.out and "0.00499" in run.out


def test_agreement_exits_with_0_and_json_has_the_rows(command, claims):
    claims.write_text(claims.read_text().replace("5.13650", "0.00499"))
    run = command(*EMED, "--claimed", claims, "--method", "quadrature", "--format", "json")
    document = json.loads(run.out)
    assert run.status == 0 and document["method"] == "quadrature" and document["data"]["units"] == 100
    assert [(row["claimed"], row["verdict"]) for row in document["rows"]][-1] == (0.00499, "matches")


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (("--loss", "PLF"), "Drop --loss"),
        (("--method", "exact", "--method", "nuts"), "one method"),
        (("--method", "exat"), "Did you mean exact"),
        (("--tolerance", "-1"), "share"),
    ],
)
def test_refusals(command, claims, extra, message):
    run = command(*EMED, "--claimed", claims, *extra)
    assert run.status == 2 and message in run.err and not run.out


def test_the_claims_are_not_overwritten_and_tolerance_needs_them(command, claims):
    assert "is an input" in command(*EMED, "--claimed", claims, "--output", claims).err
    assert "--claimed FILE" in command(*EMED, "--tolerance", "0.1").err
