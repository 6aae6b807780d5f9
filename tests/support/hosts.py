"""Several hosts on one machine: network namespaces on a bridge of the test's own."""

import os
import subprocess
from contextlib import ExitStack

import httpx
import pytest
import redis

from tests.support.cluster import ONEBIT, PATIENCE_SECONDS, Process, clean_environment, eventually
from tests.support.interfaces import changing_interfaces
from tests.support.tools import require, run


class Hosts(ExitStack):
    """A host is the last number of its address. Each has a folder, and a temporary folder, of its own."""

    def __init__(self, folder):
        super().__init__()
        self._ip, self._folder, self._made = require("ip", "iproute2"), folder, set()
        for number in range(os.getpid() % 200, 256):
            self._bridge, self.subnet = f"onebit{number}", f"10.213.{number}."
            if not subprocess.run(
                [self._ip, "link", "add", self._bridge, "type", "bridge"], capture_output=True
            ).returncode:
                break
        else:
            pytest.skip("needs to make network namespaces: run as root, on Linux")
        self._links = [self._bridge]
        self.callback(self._delete_links)
        with changing_interfaces():
            run(self._ip, "address", "add", f"{self.address(1)}/24", "dev", self._bridge)
            self._bring_up(self._bridge)
        self.urls, self.store = [], None
        self.http = self.enter_context(httpx.Client(timeout=PATIENCE_SECONDS))

    def address(self, host):
        return f"{self.subnet}{host}"

    def run(self, host, command, environment):
        name, home = f"{self._bridge}-{host}", self._folder / f"host{host}"
        if host not in self._made:
            self._made.add(host)
            home.mkdir()
            run(self._ip, "netns", "add", name)
            with changing_interfaces():
                pair = "type", "veth", "peer", "eth0", "netns", name
                run(self._ip, "link", "add", name, "master", self._bridge, *pair)
                self._links.append(name)
                self._bring_up(name)
                self._inside(host, "address", "add", f"{self.address(host)}/24", "dev", "eth0")
                for device in ("lo", "eth0"):
                    self._inside(host, "link", "set", device, "up")
        environment = clean_environment() | {"TMPDIR": str(home)} | environment
        process = Process([self._ip, "netns", "exec", name, *command], environment, home / "log", home)
        self.callback(process.kill)
        return process

    def run_api(self, host, environment):
        """Returns once it answers."""
        command = [*ONEBIT, "api", "--host", self.address(host), "--port", "8000"]
        api, url = (
            self.run(host, command, environment | {"ONEBIT_ALLOW_OPEN_NETWORK": "true"}),
            f"http://{self.address(host)}:8000",
        )
        eventually(lambda: self.http.get(f"{url}/healthz").is_success)
        self.urls, self.http.base_url = list({*self.urls, url}), url
        return api

    def redis_at(self, host, port=6379, password=None):
        return self.enter_context(
            redis.Redis(self.address(host), port, password=password, socket_timeout=5, retry=None)
        )

    def cut(self, host, others, verb="add"):
        for other in others:
            self._inside(host, "route", verb, "blackhole", self.address(other))

    def heal(self, host, others):
        self.cut(host, others, "delete")

    def counter(self, name):
        return int(self.store.hget("onebit:counters", name) or 0)

    def _bring_up(self, link):
        run(self._ip, "link", "set", link, "addrgenmode", "none")  # an IPv6 address would come seconds later
        run(self._ip, "link", "set", link, "up")

    def _delete_links(self):
        with changing_interfaces():
            for link in reversed(self._links):
                run(self._ip, "link", "delete", link)
            for namespace in self._links[1:]:
                run(self._ip, "netns", "delete", namespace)

    def _inside(self, host, *arguments):
        run(self._ip, "-netns", f"{self._bridge}-{host}", *arguments)
