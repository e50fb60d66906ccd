"""A loopback TCP proxy that puts network faults between a client and the test's own Redis."""

import contextlib
import socket
import threading

from tests.support.topologies import primary_port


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

    Given Sentinels or a Cluster, it stands before the node that holds the data.
    """

    def __init__(self, redis_url, *, drop_first_replies=False):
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
        self._address = self._listener.getsockname()
        self.url = f"redis://127.0.0.1:{self._address[1]}"
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()
        return self

    def __exit__(self, *_):
        self._is_closed = True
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

    def point_at(self, redis_url):
        """For new connections only, as when a host name is given a new address."""
        self._target = ("127.0.0.1", primary_port(redis_url))

    def cut(self):
        """Close every connection, and each new one until restore()."""
        with self._lock:
            self._is_cut = True
            for link in self._links:
                link.sever()

    def restore(self):
        self._is_cut = False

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
        with link.client.makefile("rb") as stream:
            while command := _read_command(stream):
                data, arguments = command
                name = arguments[0].upper()
                link.is_subscription |= name.endswith(b"SUBSCRIBE")
                # Without the script itself, since a call may come by EVAL first and by EVALSHA next.
                link.script_call = tuple(arguments[2:]) if name.startswith(b"EVAL") else None
                if not link.is_black_hole:
                    link.server.sendall(data)

    def _pass_replies(self, link):
        with contextlib.suppress(OSError):
            while (data := link.server.recv(65536)) and not self._drops(link, data):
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
