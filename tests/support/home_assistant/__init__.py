"""A real Home Assistant, on loopback."""

import contextlib
import http.client
import json
import os
import subprocess
from pathlib import Path

from hushgrid.deployment.trial import free_ports
from tests.support.project import PROJECT, missing

INSTALLED = Path(os.environ.get("HUSHGRID_HOME_ASSISTANT", PROJECT / ".venv-home-assistant"))


class HomeAssistant:
    """The tokens are in the files `admin` and `user` of `folder`."""

    def __init__(self, folder, broker_port):
        self.folder, self.broker_port, self.port = folder, broker_port, next(free_ports())
        self.url = f"http://127.0.0.1:{self.port}"

    @contextlib.contextmanager
    def running(self, config):
        if not (python := INSTALLED / "bin" / "python").exists():
            missing(f"{INSTALLED}, which .ci/home-assistant installs,")
        own = {"http": {"server_host": ["127.0.0.1"], "server_port": self.port}, "api": {}}
        (self.folder / "configuration.yaml").write_text(json.dumps(own | config))
        script = Path(__file__).with_name("serve.py")
        command = [python, "-I", script, self.folder, str(self.broker_port)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, text=True, env={}, **pipes) as process:
            try:
                self._token, plain = process.stdout.readline().split()
                (self.folder / "admin").write_text(self._token)
                (self.folder / "user").write_text(plain)
                yield self
            finally:
                process.kill()

    def request(self, path, body=None):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, 60)) as link:
            login = {"Authorization": f"Bearer {self._token}"}
            link.request(
                "POST" if body else "GET", f"/api/{path}", body and json.dumps(body), login
            )
            return json.load(link.getresponse())

    def state(self, entity):
        return self.request(f"states/{entity}").get("state")

    def call(self, action, entity, **data):
        self.request(f"services/{action.replace('.', '/')}", {"entity_id": entity, **data})

    def report(self, entity, value, unit):
        """As an integration would."""
        self.request(
            f"states/{entity}", {"state": value, "attributes": {"unit_of_measurement": unit}}
        )
