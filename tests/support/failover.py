"""The failover compose file, with each container as a process on a host of its own."""

import json
import os
import signal
from contextlib import suppress
from pathlib import Path

import redis

from tests.support.cluster import ONEBIT, ROOT, clean_environment, eventually
from tests.support.hosts import Hosts
from tests.support.tools import require_redis, require_tool, run

PASSWORD, SERVERS, SENTINELS = "a-password", (11, 12, 13), (21, 22, 23)


class Failover(Hosts):
    def start(self):
        services = self.start_servers(PASSWORD)
        self.run(130, [*ONEBIT, "worker", "--workers", "1"], services["worker"]["environment"])
        self.run_api(131, services["api"]["environment"])
        self.wait_until_whole()
        eventually(lambda: self.http.get("/readyz").is_success)

    def start_servers(self, password):
        """And the Sentinels, with the image's own version of Redis. Returns the compose file's services."""
        path = {"PATH": f"{Path(require_redis('7.4')).parent}:{os.environ['PATH']}"}
        command = (
            "--project-directory",
            self._folder,
            "--file",
            ROOT / "deploy/failover.yml",
            "config",
            "--format",
            "json",
        )
        text = run(require_tool("docker-compose"), *command, env=clean_environment(redis_password=password))
        services = json.loads(text.replace("172.28.0.", self.subnet).replace("$$", "$"))["services"]
        self.processes = {}
        for service in (each for name, each in services.items() if name[-1].isdigit()):
            host = int(service["networks"]["default"]["ipv4_address"].rpartition(".")[2])
            self.processes[host] = self.run(host, service["command"], service["environment"] | path)
        self.servers = {host: self.redis_at(host, password=password) for host in SERVERS}
        self._sentinels = {host: self.redis_at(host, 26379) for host in SENTINELS}
        return services

    def wait_until_whole(self):
        """Every Sentinel knows one primary, its two replicas and the other Sentinels. Returns that host."""

        def agreed():
            with suppress(redis.RedisError):
                views = [each.sentinel_master("onebit") for each in self._sentinels.values()]
                replicas = [
                    replica for each in self._sentinels.values() for replica in each.sentinel_slaves("onebit")
                ]
                seen = {(view["ip"], view["flags"], view["num-other-sentinels"]) for view in views}
                is_linked = [(each["flags"], each["master-link-status"]) for each in replicas] == [
                    ("slave", "ok")
                ] * 6
                return (
                    is_linked
                    and seen == {(views[0]["ip"], "master", 2)}
                    and int(views[0]["ip"].rpartition(".")[2])
                )

        self.store = self.servers[primary := eventually(agreed)]
        return primary

    def wait_for_a_successor(self, former):
        others = [server for host, server in self.servers.items() if host != former]
        self.store = eventually(lambda: next((each for each in others if each.role()[0] == b"master"), None))

    def kill(self, host):
        self.processes[host].kill()
        return self.processes[host].start

    def freeze(self, host):
        self.processes[host].popen.send_signal(signal.SIGSTOP)
        return lambda: self.processes[host].popen.send_signal(signal.SIGCONT)

    def cut_off(self, host):
        """With one Sentinel on its side, and the API and the worker still able to reach it."""
        near, far = (host, SENTINELS[0]), [each for each in (*SERVERS, *SENTINELS[1:]) if each != host]
        for each in near:
            self.cut(each, far)
        return lambda: [self.heal(each, far) for each in near]
