"""Forwards a loopback port to a server."""

import contextlib
import socket
import threading


class Relay:
    """`connect()` returns a new socket to the server."""

    def __init__(self, connect):
        self._connect = connect
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = set()
        self.port = self._listener.getsockname()[1]
        self.accepted = 0
        _in_background(self._accept)

    def drop_connections(self):
        for open_socket in list(self._sockets):
            _hang_up(open_socket)

    def close(self):
        _hang_up(self._listener)
        self._listener.close()
        self.drop_connections()

    def carry(self, client, server):
        replies = _in_background(_copy, server, client)
        _copy(client, server)
        replies.join()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                self.accepted += 1
                _in_background(self._serve, client)

    def _serve(self, client):
        with contextlib.suppress(OSError), client, self._connect() as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._sockets |= {client, server}
            try:
                self.carry(client, server)
            finally:
                self._sockets -= {client, server}


def _hang_up(open_socket):
    with contextlib.suppress(OSError):
        open_socket.shutdown(socket.SHUT_RDWR)


def _copy(source, target):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            target.sendall(data)
    _hang_up(source)
    _hang_up(target)


def _in_background(work, *arguments):
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread
