"""Whom the server refuses. Every request goes to a server that the test starts."""

import io
import zipfile

import psutil
import pytest

import sim4dhs
from sim4dhs.workbench.app import MOST_UPLOAD_MB
from sim4dhs.workbench.server import Workbench
from tests.support.workbench import Client


def test_it_listens_on_loopback_only(client):
    port = client.address.port
    listening = [c for c in psutil.Process().net_connections() if c.status == psutil.CONN_LISTEN]
    assert [c.laddr.ip for c in listening if c.laddr.port == port] == ["127.0.0.1"]


@pytest.mark.parametrize("path", ["/", "/state", "/wrong/", "/wrong/state", "//state", "/%C3%B8/"])
def test_a_request_without_the_token_is_refused(client, path):
    assert client.send(path)[0] == 403
    assert client.send(client.address.path[:-2] + "/state")[0] == 403


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "other.example:PORT"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_another_host_name_or_origin_is_refused(client, headers):
    headers = {k: v.replace("PORT", str(client.address.port)) for k, v in headers.items()}
    assert client.send("state", headers=headers)[0] == 403
    assert client.send("undo", "{}", headers | {"Content-Type": "application/json"})[0] == 403
    assert client.send("state", headers={"Origin": f"http://{client.address.netloc}"})[0] == 200


@pytest.mark.parametrize("name", ["../../case", "../out", "..", "..\\out", "C:out", "nul", "", 7])
def test_a_name_cannot_lead_out_of_the_working_folder(client, tmp_path, name):
    for action in ("save_variant", "open_variant", "compare_with", "open_case", "open_example"):
        assert "cannot be a name" in client.act(action, name=name)["error"]
    if isinstance(name, str):
        assert "error" in client.upload({name.replace("\\", "\\\\"): b"id\n"})
    assert [entry.name for entry in tmp_path.iterdir()] == ["case"]


def test_neither_can_an_absolute_path_or_a_link(client, opened, tmp_path):
    assert "cannot be a name" in client.act("open_case", name=str(opened))["error"]
    (tmp_path / "work" / "cases").mkdir(parents=True)
    (tmp_path / "work" / "cases" / "link").symlink_to(opened)
    assert "leads out" in client.act("open_case", name="link")["error"]


def test_only_the_pages_files_and_the_listed_actions_exist(client, opened):
    for path in ("assets/../app.py", "assets/..%2Fapp.py", "assets/workbench.html"):
        assert client.send(path)[0] in (404, 405)
    assert client.post("open", path=str(opened))[0] == 404


@pytest.mark.parametrize("name", ["pipes.gpkg", "pipes.geojson", "pipes.zip"])
def test_a_dropped_file_cannot_point_at_another(client, opened, name):
    content = (
        f"<OGRVRTDataSource><OGRVRTLayer name='pipes'><SrcDataSource>{opened / 'pipes.csv'}"
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    ).encode()
    if name.endswith("zip"):
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            archive.writestr("pipes.shp", content)
        content = packed.getvalue()
    assert "it is no ." in client.upload({name: content})["importing"]["errors"][0]


def test_an_upload_above_the_stated_limit_is_refused(client):
    assert f"{MOST_UPLOAD_MB} MB".encode() in client.send("")[2]
    headers = {"Content-Type": "multipart/form-data; boundary=cut", "Content-Length": str(10**10)}
    status, _, content = client.send("upload", b"", headers)
    assert status == 413 and f"{MOST_UPLOAD_MB} MB".encode() in content


def test_the_working_folder_may_not_lie_in_the_case(opened):
    with pytest.raises(sim4dhs.InputError, match="must stay as it is"):
        Workbench(opened, opened / "workbench")


def test_the_page_may_load_only_itself_and_its_tiles(tmp_path):
    with Workbench(None, tmp_path, tiles="https://maps.example/{z}/{x}/{y}.png") as workbench:
        headers = Client(workbench.url).send("")[1]
    policy = headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'self'; img-src 'self' data: https://maps.example;")
    assert headers["Referrer-Policy"] == "strict-origin"


def test_a_port_that_is_taken_is_named(client, tmp_path):
    with pytest.raises(sim4dhs.InputError, match="cannot be used"):
        Workbench(None, tmp_path, client.address.port)
