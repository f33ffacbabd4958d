"""TLS, and a proxy in front."""

import shutil
import socket
import subprocess
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
import requests
import zeep

from m3.errors import M3Warning
from m3.operator.server import Deployment, _warn
from m3.operator.settings import Settings
from tests.operators import PASSWORD, eventually, two_zones

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
  access_log off; client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
  server {{
    listen 127.0.0.1:{port} ssl; ssl_certificate {folder}/cert.pem; ssl_certificate_key {folder}/key.pem;
    location /market/ {{
      proxy_pass {upstream}/;
      proxy_set_header X-Forwarded-For $remote_addr;
      proxy_read_timeout 15m;
      client_max_body_size 64m;
    }}
  }}
}}
"""


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    folder = tmp_path_factory.mktemp("tls")
    key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out cert.pem"
    name = "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(f"openssl req -x509 {key} {name}".split(), cwd=folder, check=True, capture_output=True)
    return folder


def clear_with_zeep(url, keys):
    """Returns the welfare, and every address that the client asked."""
    asked, session = [], requests.Session()
    session.verify, session.auth, session.trust_env = str(keys / "cert.pem"), ("operator", PASSWORD), False
    session.hooks["response"].append(lambda response, **_: asked.append(response.url))
    client = zeep.Client(f"{url}/soap?wsdl", transport=zeep.Transport(session=session, timeout=30))
    return client.service.Clear(envelope={"id": "1"}).Round.welfare, asked


def test_tls_serves_zeep_while_other_connections_are_silent_or_plain(serve, keys):
    operator = serve(two_zones(), tls_certificate=keys / "cert.pem", tls_key=keys / "key.pem")
    with ExitStack() as stack:
        address = "127.0.0.1", urlsplit(operator.url).port
        connections = [stack.enter_context(socket.create_connection(address)) for _ in range(60)]
        connections[0].sendall(b"GET /health HTTP/1.1\r\n\r\n")
        welfare, asked = clear_with_zeep(operator.url, keys)
    assert welfare == 17700
    assert all(each.startswith("https://127.0.0.1") for each in asked)


@pytest.mark.skipif(not shutil.which("nginx"), reason="nginx is not installed")
def test_behind_nginx_the_wsdl_and_its_schemas_keep_to_the_public_url(serve, keys, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    public = f"https://127.0.0.1:{port}/market"
    operator = serve(two_zones(), public_url=public, proxies=("127.0.0.1",))
    (tmp_path / "nginx.conf").write_text(NGINX.format(port=port, folder=keys, upstream=operator.url))
    with subprocess.Popen(["nginx", "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]) as nginx:
        try:
            eventually((tmp_path / "nginx.pid").exists)
            welfare, asked = clear_with_zeep(public, keys)
        finally:
            nginx.terminate()
    assert welfare == 17700
    assert {f"{public}/xsd/offers.xsd", f"{public}/soap"} < set(asked)
    assert all(each.startswith(public) for each in asked)
    assert operator.anonymous.http("GET", "/market/health").status == 200  # a proxy that keeps the prefix


@pytest.mark.parametrize("deployment", [{"host": "0.0.0.0"}, {"public_url": "http://market.example"}])
def test_passwords_in_the_clear_earn_a_warning(deployment):
    with pytest.warns(M3Warning, match="in the clear"):
        _warn(None, Settings(), Deployment(**deployment))
