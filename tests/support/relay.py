"""A TCP relay that can be slow, or forget its connections without a word as a firewall does."""

import math
import select
import socket
import threading
import time
from contextlib import suppress
from socketserver import ThreadingTCPServer


class Relay(ThreadingTCPServer):
    daemon_threads = True
    bytes_a_second = math.inf
    delay_seconds = 0

    def __init__(self, target_port, target_host="127.0.0.1", host="127.0.0.1"):
        super().__init__((host, 0), None)
        self.port, self._target, self._remembered = self.server_address[1], (target_host, target_port), set()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def forget(self):
        """Open connections stay open, and carry nothing more. New ones work."""
        self._remembered.clear()

    def finish_request(self, request, _address):
        self._remembered.add(request)
        with suppress(OSError), socket.create_connection(self._target) as target:
            peers = {request: target, target: request}
            for peer in peers:
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                for source in select.select(list(peers), [], [])[0]:
                    if not (received := source.recv(1 << 16)):
                        return
                    if pause := self.delay_seconds + len(received) / self.bytes_a_second:
                        time.sleep(pause)
                    if request in self._remembered:
                        peers[source].sendall(received)

    def server_close(self):
        self.shutdown()
        super().server_close()
