"""Talks to a workbench that the test has started, as its page would."""

import http.client
import json
import time
from urllib.parse import urlsplit


class Client:
    def __init__(self, url):
        self.address = urlsplit(url)

    def send(self, path, body=None, headers=()):
        """The status, the headers and the content. A relative path gets the token."""
        connection = http.client.HTTPConnection(self.address.hostname, self.address.port)
        path = path if path.startswith("/") else self.address.path + path
        try:
            connection.request("GET" if body is None else "POST", path, body, dict(headers))
            response = connection.getresponse()
            return response.status, response.headers, response.read()
        finally:
            connection.close()

    def post(self, action, **arguments):
        return self.send(action, json.dumps(arguments), {"Content-Type": "application/json"})

    def act(self, action, **arguments):
        return json.loads(self.post(action, **arguments)[2])

    def state(self, query=""):
        return json.loads(self.send(f"state?{query}")[2])

    def change(self, is_passing=False, **changes):
        changes = self.state()["whatIf"]["changes"] | changes
        return self.act("change", changes=changes, is_passing=is_passing)

    def upload(self, files):
        head = '--cut\r\nContent-Disposition: form-data; name="files"; filename="{}"\r\n\r\n'
        body = b"".join(head.format(name).encode() + data + b"\r\n" for name, data in files.items())
        kind = {"Content-Type": "multipart/form-data; boundary=cut"}
        return json.loads(self.send("upload?showing=import", body + b"--cut--\r\n", kind)[2])

    def finished_run(self):
        while (run := self.state()["run"])["isRunning"]:
            time.sleep(0.1)
        return run
