"""A primary with replicas, watched by three Sentinels."""

import contextlib

import redis

from tests.support.group import Group, follows, hosts_of
from tests.support.redis_server import RedisServer
from tests.support.waiting import wait_until

SERVICE = "jobs"

# A failover with its aftermath can take several rounds of voting on a busy machine.
_PATIENCE = 90


class Sentinel(RedisServer):
    def __init__(self, directory, configuration, *settings, binary=None):
        super().__init__(directory, binary=binary)
        # A Sentinel keeps its state in this file.
        (directory / "sentinel.conf").write_text(configuration)
        self._command = [self._command[0], "sentinel.conf", "--sentinel", *self._command[1:5], *settings]

    def start(self):
        super().start()
        # By default, a primary that was replaced is left alone for 8 s, and replicas are found every 10 s.
        self.ask("DEBUG", "publish-period", 300, "info-period", 500, "ping-period", 300)
        return self

    def ask(self, *question):
        return self.client.execute_command("SENTINEL", *question)

    @property
    def primary_port(self):
        return int(self.ask("GET-MASTER-ADDR-BY-NAME", SERVICE)[1])

    def sees_all(self, replicas):
        peers = [*self.ask("REPLICAS", SERVICE), *self.ask("SENTINELS", SERVICE), self.ask("MASTER", SERVICE)]
        states = [dict(zip(peer[::2], peer[1::2], strict=True)) for peer in peers]
        # The mark of a Sentinel's last vote stays after the failover.
        flags = [state[b"flags"].replace(b",master_down", b"") for state in states]
        return [(flag, state.get(b"master-link-status")) for flag, state in zip(flags, states, strict=True)] == [
            *[(b"slave", b"ok")] * replicas,
            *[(b"sentinel", None)] * 2,
            (b"master", None),
        ]


class Sentinels(Group):
    """With the default `down_after_ms`, no outage in a test is long enough to cause a failover."""

    def __init__(self, directory, *settings, replicas=1, down_after_ms=60_000, binary=None):
        super().__init__(directory, *settings, binary=binary)
        self._replicas = replicas
        self._down_after_ms = down_after_ms

    def _start(self):
        start = self._servers.enter_context
        self.nodes = [
            start(RedisServer(self._new_directory(), *self._settings, binary=self._binary))
            for _ in range(1 + self._replicas)
        ]
        self.primary = self.nodes[0]
        for replica in self.replicas:
            replica.client.replicaof("127.0.0.1", self.primary.port)
        configuration = (
            f"sentinel monitor {SERVICE} 127.0.0.1 {self.primary.port} 2\n"
            f"sentinel down-after-milliseconds {SERVICE} {self._down_after_ms}\n"
            f"sentinel failover-timeout {SERVICE} 3000\n"
        )
        self.sentinels = [start(Sentinel(self._new_directory(), configuration, binary=self._binary)) for _ in range(3)]
        self.url = f"redis+sentinel://{hosts_of(self.sentinels)}/{SERVICE}"

    @property
    def replicas(self):
        return [node for node in self.nodes if node is not self.primary]

    def wait_until_whole(self):
        """Until every replica follows the primary, and every Sentinel knows it."""
        wait_until(self._is_whole, _PATIENCE)

    def _is_whole(self):
        # Sentinels close the connections of a server whose role they change.
        with contextlib.suppress(redis.ConnectionError):
            return (
                self._agree()
                and all(follows(replica, self.primary) for replica in self.replicas)
                and all(sentinel.sees_all(self._replicas) for sentinel in self.sentinels)
            )
        return False

    def _agree(self):
        ports = {sentinel.primary_port for sentinel in self.sentinels if sentinel.process.poll() is None}
        if len(ports) == 1:
            [self.primary] = [node for node in self.nodes if node.port in ports]
        return len(ports) == 1

    def wait_for_failover(self):
        old = self.primary
        wait_until(lambda: self._agree() and self.primary is not old, _PATIENCE)

    def order_failover(self):
        """As an operator would, while the primary is well."""

        def is_accepted():
            with contextlib.suppress(redis.ResponseError):
                return self.sentinels[-1].ask("FAILOVER", SERVICE)
            return False

        wait_until(is_accepted)
        self.wait_for_failover()
