"""A loopback TCP proxy that puts network faults between a client and the test's own Redis."""

import contextlib
import io
import socket
import threading
import time

from tests.support.topologies import primary_port

_PACKET_BYTES = 16 * 1024


class _Direction:
    """One way of the network, which all connections share."""

    def __init__(self, proxy):
        self._proxy = proxy
        self._lock = threading.Lock()
        self._free_at = 0

    def carry(self, size):
        """Returns when that many bytes would have crossed."""
        self._proxy.is_flowing.wait()
        if rate := self._proxy.bytes_per_second:
            with self._lock:
                now = time.monotonic()
                # A little may be made up for, since sleeps overshoot.
                arrives_at = self._free_at = max(self._free_at, now - 0.01) + size / rate
            time.sleep(max(arrives_at - now, 0))


class _SlowReader(io.RawIOBase):
    def __init__(self, end, carry):
        self._end, self._carry = end, carry

    def readable(self):
        return True

    def readinto(self, buffer):
        size = self._end.recv_into(buffer, min(len(buffer), _PACKET_BYTES))
        self._carry(size)
        return size


def _read_command(stream):
    """The next command's bytes and its arguments, or None once the client has gone."""
    header = stream.readline()
    if not header.endswith(b"\n"):
        return None
    pieces, arguments = [header], []
    for _ in range(int(header[1:])):
        length = stream.readline()
        if not length.endswith(b"\n"):
            return None
        value = stream.read(int(length[1:]) + 2)
        pieces += (length, value)
        arguments.append(value[:-2])
    return b"".join(pieces), arguments


class _Link:
    def __init__(self, client, server):
        self.client, self.server = client, server
        self.is_subscription = False
        self.is_black_hole = False
        self.script_call = None

    def sever(self):
        for end in (self.client, self.server):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


class Proxy:
    """Use as a context manager and connect to `url`. It runs on threads, so it serves sync and async tests.

    While `drop_first_replies` is true, each script call runs, but the connection closes in place of its
    first reply. `dropped` counts those replies.

    `bytes_per_second` limits each direction, and may be changed at any time. One that `buffers` takes a whole command
    at once and passes it on slowly, as a tunnel may. `received` and `replied` count the bytes each way. One that
    `is_opaque` reads no commands, and so can carry TLS.

    Given Sentinels or a Cluster, it stands before the node that holds the data.
    """

    def __init__(self, redis_url, *, drop_first_replies=False, bytes_per_second=None, buffers=False, is_opaque=False):
        self.bytes_per_second = bytes_per_second
        self.received = self.replied = 0
        self.is_flowing = threading.Event()
        self.is_flowing.set()
        self._buffers = buffers
        self._is_opaque = is_opaque
        self._up, self._down = _Direction(self), _Direction(self)
        self.drop_first_replies = drop_first_replies
        self.dropped = 0
        self.point_at(redis_url)
        self._lock = threading.Lock()
        self._links = set()
        self._unanswered = set()
        self._is_cut = False
        self._is_closed = False

    def __enter__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        # Connections inherit it. The system would otherwise take megabytes that have not crossed yet.
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 128 * 1024)
        self._address = self._listener.getsockname()
        self.url = f"redis://127.0.0.1:{self._address[1]}"
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()
        return self

    def __exit__(self, *_):
        self._is_closed = True
        self.is_flowing.set()
        self.cut()
        # Closing a listener does not wake accept() on every system.
        socket.create_connection(self._address).close()
        self._acceptor.join()
        self._listener.close()

    @property
    def connections(self):
        """How many are open."""
        return len(self._links)

    @property
    def subscriptions(self):
        """How many open connections have subscribed and still get their messages."""
        with self._lock:
            return sum(link.is_subscription and not link.is_black_hole for link in self._links)

    def black_hole_subscriptions(self):
        """Swallow all traffic of the present subscriptions without closing them. Returns how many there were."""
        with self._lock:
            links = [link for link in self._links if link.is_subscription and not link.is_black_hole]
            for link in links:
                link.is_black_hole = True
        return len(links)

    def black_hole_all(self):
        """As a router that has forgotten the present connections."""
        with self._lock:
            for link in self._links:
                link.is_black_hole = True

    def break_connections(self):
        """Close the present ones only."""
        with self._lock:
            for link in self._links:
                link.sever()

    def point_at(self, redis_url):
        """For new connections only, as when a host name is given a new address."""
        self._target = ("127.0.0.1", primary_port(redis_url))

    def cut(self):
        """Close every connection, and each new one until restore()."""
        # First, so that a connection is either refused or among those that are closed.
        self._is_cut = True
        self.break_connections()

    def restore(self):
        self._is_cut = False

    @contextlib.contextmanager
    def paused(self):
        """Nothing crosses meanwhile, and nothing is lost."""
        self.is_flowing.clear()
        try:
            yield
        finally:
            self.is_flowing.set()

    def _accept(self):
        while not self._is_closed:
            client, _ = self._listener.accept()
            threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client):
        with client, contextlib.suppress(OSError), socket.create_connection(self._target) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            link = _Link(client, server)
            with self._lock:
                if self._is_cut:
                    return
                self._links.add(link)
            replies = threading.Thread(target=self._pass_replies, args=(link,), daemon=True)
            replies.start()
            try:
                self._pass_commands(link)
            finally:
                link.sever()
                replies.join()
                with self._lock:
                    self._links.remove(link)

    def _pass_commands(self, link):
        with io.BufferedReader(_SlowReader(link.client, self._receive)) as stream:
            while self._is_opaque and (data := stream.read1()):
                link.server.sendall(data)
            while command := _read_command(stream):
                data, arguments = command
                for start in range(0, len(data) if self._buffers else 0, _PACKET_BYTES):
                    self._up.carry(min(len(data) - start, _PACKET_BYTES))
                name = arguments[0].upper()
                link.is_subscription |= name.endswith(b"SUBSCRIBE")
                # Without the script itself, since a call may come by EVAL first and by EVALSHA next.
                link.script_call = tuple(arguments[2:]) if name.startswith(b"EVAL") else None
                if not link.is_black_hole:
                    link.server.sendall(data)

    def _receive(self, size):
        self.received += size
        self._up.carry(0 if self._buffers else size)

    def _pass_replies(self, link):
        with contextlib.suppress(OSError):
            while (data := link.server.recv(_PACKET_BYTES)) and not self._drops(link, data):
                self._down.carry(len(data))
                self.replied += len(data)
                if not link.is_black_hole:
                    link.client.sendall(data)
        link.sever()

    def _drops(self, link, reply):
        call, link.script_call = link.script_call, None
        if call is None or not self.drop_first_replies or reply.startswith(b"-NOSCRIPT"):
            return False
        with self._lock:
            if call in self._unanswered:
                self._unanswered.remove(call)
                return False
            self._unanswered.add(call)
            self.dropped += 1
            return True
