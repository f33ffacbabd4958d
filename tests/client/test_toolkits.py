"""The examples in samples/clients, which know the operator by its WSDL alone."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from m3.client import Client
from m3.model import Offer
from tests.operators import PASSWORD, two_zones
from tests.paths import SAMPLES

CLIENTS = SAMPLES / "clients"
JAXWS = "/usr/share/java/jaxws-rt.jar"


def need(present, what):
    if not present and os.environ.get("M3_TEST_PROGRAMS") == "required":
        pytest.fail(f"{what} is not installed")
    if not present:
        pytest.skip(f"{what} is not installed")


def succeeds(*command):
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0


def java(wsdl, folder):
    need(shutil.which("wsimport") and shutil.which("javac") and Path(JAXWS).exists(), "jaxws or a JDK")
    quick = {**os.environ, "JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"}
    subprocess.run(["sh", CLIENTS / "java/build.sh", wsdl, folder], check=True, env=quick)
    return ["java", "-XX:TieredStopAtLevel=1", "-cp", f"{folder}:{JAXWS}", "Participant"]


def php(*_):
    need(succeeds("php", "--ri", "soap"), "php-soap")
    return ["php", CLIENTS / "participant.php"]


def node(*_):
    need(shutil.which("node") and (CLIENTS / "node/node_modules/soap").exists(), "soap (npm install in its folder)")
    return ["node", CLIENTS / "node/participant.js"]


def zeep(*_):
    return [sys.executable, CLIENTS / "with_zeep.py"]


def suds(*_):
    return [sys.executable, CLIENTS / "with_suds.py"]


@pytest.mark.parametrize("toolkit", [zeep, suds, java, php, node])
def test_a_toolkit_registers_submits_a_bundle_and_reads_its_status_and_price(toolkit, serve, tmp_path):
    url = serve(two_zones()).url
    command = [*toolkit(f"{url}/soap?wsdl", tmp_path), f"{url}/soap?wsdl"]
    environment = {**os.environ, "M3_USER": "acme", "M3_PASSWORD": "a & <b>", "no_proxy": "127.0.0.1"}

    def run(step, status=0):
        done = subprocess.run([*command, step], env=environment, capture_output=True, text=True, timeout=120)
        assert done.returncode == status, done.stdout + done.stderr
        return [word.removesuffix(".0") for word in (done.stdout + done.stderr).split()]

    assert " ".join(run("submit")) == "status open"
    operator = Client(url, "operator", PASSWORD, namespaces={"own": f"urn:example:{toolkit.__name__}"})
    shares = [("ex:el-e-070511-12", 1), ("ex:el-e-070511-13", 0.5)]
    assert list(operator.submitted("own:bundle").offers) == [Offer("own:bundle", "own:plant", 150.5, [(0, 4)], shares)]
    operator.clear()
    # The bundle at 230 is still the marginal one, so prices stay: 4 × (180 + 0.5 × 100) = 920.
    outcome = "status accepted volume 4 payment 920 price el-e-070511-12 180 price el-e-070511-13 100"
    assert " ".join(run("status")) == outcome
    assert run("submit", status=1)[0] == "duplicate-id:"
