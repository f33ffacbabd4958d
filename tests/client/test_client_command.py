import json

import pytest

import m3
from tests.operators import PASSWORD, two_zones
from tests.paths import SAMPLES

OFFERS = SAMPLES / "clients" / "offers.xml"


@pytest.fixture
def client(serve, run, monkeypatch, tmp_path):
    variables = {"URL": serve(two_zones()).url, "USER": "acme", "PASSWORD": "secret", "OPERATOR_PASSWORD": PASSWORD}
    for name, value in variables.items():
        monkeypatch.setenv(f"M3_{name}", value)
    monkeypatch.chdir(tmp_path)

    def command(*arguments, status=0):
        outcome = run("client", *arguments)
        assert outcome.exit_code == status, outcome.output
        return " ".join(outcome.output.split())

    command("register", OFFERS)
    return command


def test_a_participant_submits_a_file_and_reads_the_result(client):
    client("submit", OFFERS)
    assert "acme:bundle open" in client("status")
    assert "optimal, welfare 18,018.00" in client("clear", "--user", "operator")
    assert "acme:bundle accepted 4.00 920.00" in client("status")
    assert json.loads(client("status", "--json"))["offers"]["acme:bundle"]["payment"] == 920
    assert "ex:el-e-070511-13 100.00 100.00 70.00 70.00" in client("prices")
    assert json.loads(client("prices", "--json", "--round", 1))["commodities"]["ex:el-e-070511-12"]["buyPrice"] == 180
    assert "acme:plant ex:el-e-070511-13 2.00" in client("programmes")
    assert "2 main marginal open" in client("rounds")
    client("dictionary", "-o", "dictionary.xml")
    client("submitted", "-o", "mine.xml")
    assert m3.read("dictionary.xml", "mine.xml").offers["acme:bundle"].price == 150.5


def test_a_command_with_a_message_id_can_be_repeated(client):
    assert client("submit", OFFERS, "--message-id", "monday") == client("submit", OFFERS, "--message-id", "monday")
    assert "offers.xml:9: The id of offer acme:bundle is in use" in client("submit", OFFERS, status=2)
    client("withdraw", "own:bundle", "--namespace", "own=urn:example:acme")
    assert "acme:bundle withdrawn" in client("status")


def test_the_operator_s_errors_get_their_file_and_line(client, tmp_path):
    (tmp_path / "slip.xml").write_text(OFFERS.read_text().replace("070511-13", "070511-14"), "utf-16")
    assert "slip.xml:14: offer acme:bundle trades unknown commodity" in client("submit", "slip.xml", status=2)


def test_the_operator_runs_its_market_and_accounts(client, monkeypatch):
    operator = ("--user", "operator")
    monkeypatch.setenv("M3_NEW_PASSWORD", "second")
    client("update", "--gate", "2099-01-01T12:00+02:00", *operator)
    assert "2099-01-01 10:00:00+00:00" in client("rounds")
    assert "needs an offset" in client("update", "--gate", "2099-01-01T12:00", *operator, status=2)
    client("account", "west", "--set-password", *operator)
    client("assign", "west", "ex:west-generator", *operator)
    client("send", "Gate at noon", "--to", "acme:plant", *operator)
    assert "notice Gate at noon" in client("messages")
    assert "Only the operator" in client("clear", status=2)
    assert "empty" in client("services")
    client("password")
    assert "password is wrong" in client("status", status=2)
    monkeypatch.setenv("M3_PASSWORD", "second")
    assert "ex:o23787-92 open" in client("status", "--user", "west")


def test_with_no_password_and_no_terminal_the_variable_is_named(client, monkeypatch):
    monkeypatch.delenv("M3_PASSWORD")
    assert "Set M3_PASSWORD" in client("status", status=2)
