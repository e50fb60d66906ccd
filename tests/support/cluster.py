"""A Cluster of three primaries."""

import contextlib

from tests.support.group import Group, follows, hosts_of
from tests.support.redis_server import RedisServer, free_port
from tests.support.waiting import wait_until

_SLOTS = 16384


class ClusterNode(RedisServer):
    def __init__(self, directory, *settings, binary=None):
        self.bus_port = free_port()
        cluster = ("--cluster-enabled", "yes", "--cluster-port", str(self.bus_port))
        super().__init__(directory, *cluster, *settings, binary=binary)

    def ask(self, *question):
        return self.client.execute_command("CLUSTER", *question)

    def has_met(self, count):
        nodes = self.ask("NODES").splitlines()
        return len(nodes) == count and not any(b"handshake" in node for node in nodes)


class Cluster(Group):
    """Every slot starts on `primary`, so that one client can inspect any namespace.

    The URL names that node last: whoever connects is redirected.
    """

    def _start(self):
        self.nodes = []
        for _ in range(3):
            self._add_node()
        self._assign_slots()
        self.url = f"redis+cluster://{hosts_of(self.nodes)}"

    def _assign_slots(self):
        self.primary = self.nodes[-1]
        self.primary.ask("ADDSLOTSRANGE", 0, _SLOTS - 1)

    def _add_node(self):
        node = self._servers.enter_context(ClusterNode(self._new_directory(), *self._settings, binary=self._binary))
        # Nodes that start with one epoch must first settle the tie, which can undo a slot's move.
        node.ask("SET-CONFIG-EPOCH", len(self.nodes) + 1)
        for other in self.nodes:
            node.ask("MEET", "127.0.0.1", other.port, other.bus_port)
        self.nodes.append(node)
        return node

    def wait_until_whole(self):
        wait_until(lambda: all(n.has_met(len(self.nodes)) and b"state:ok" in n.ask("INFO") for n in self.nodes))

    def add_replica(self):
        replica = self._add_node()
        self.wait_until_whole()
        replica.ask("REPLICATE", self.primary.ask("MYID"))
        wait_until(lambda: follows(replica, self.primary))
        wait_until(lambda: all(b"slave" in node.ask("NODES") for node in self.nodes))
        return replica

    @contextlib.contextmanager
    def moving(self, location, target):
        """Moves a namespace's slot as `redis-cli --cluster reshard` does, and makes `target` the `primary`.

        Yields a function that moves up to so many keys. The rest follow on exit.
        """
        source, slot = self.primary, self.primary.ask("KEYSLOT", location.prefix)

        def move_keys(count):
            if keys := source.ask("GETKEYSINSLOT", slot, count):
                source.client.migrate("127.0.0.1", target.port, keys, 0, 10_000)
            return len(keys)

        target.ask("SETSLOT", slot, "IMPORTING", source.ask("MYID"))
        source.ask("SETSLOT", slot, "MIGRATING", target.ask("MYID"))
        yield move_keys
        while move_keys(100):
            pass
        for node in dict.fromkeys([target, source, *self.nodes]):
            node.ask("SETSLOT", slot, "NODE", target.ask("MYID"))
        self.primary = target
        # Until then, the next move could be given an epoch that is not the newest.
        wait_until(lambda: len({node.ask("INFO").split(b"current_epoch:")[1].split()[0] for node in self.nodes}) == 1)


class EvenCluster(Cluster):
    """Each node has a third of the slots, so none is made a replica for giving up its last one.

    `primary` is the node of one namespace.
    """

    def __init__(self, directory, *settings, namespace):
        super().__init__(directory, *settings)
        self._namespace = namespace

    def _assign_slots(self):
        slot = self.nodes[0].ask("KEYSLOT", self._namespace)
        for n, node in enumerate(self.nodes):
            first, end = _SLOTS * n // 3, _SLOTS * (n + 1) // 3
            node.ask("ADDSLOTSRANGE", first, end - 1)
            if first <= slot < end:
                self.primary = node
