"""Hosts in network namespaces of their own, joined by a relay that delays and drops IP packets.

A host has loopback and one tun device, whose other end is the relay, so nothing gets out.
"""

import contextlib
import fcntl
import heapq
import os
import select
import socket
import struct
import subprocess
import threading
import time

_TUNSETIFF, _TUN_WITHOUT_HEADERS = 0x400454CA, 0x1001


class FarHosts(contextlib.ExitStack):
    """`delays_s` gives each host's way to the relay. Those in `cut_off` reach only each other."""

    def __init__(self, delays_s):
        super().__init__()
        self.addresses = {host: f"192.0.2.{number}" for number, host in enumerate(delays_s, 1)}
        self.cut_off, self.packets = set(), 0
        self._delays_s, self._tuns = delays_s, {}
        self._names = {host: f"hg{os.getpid()}-{n}" for n, host in enumerate(delays_s)}
        self._stopped = threading.Event()

    def inside(self, host):
        """Goes in front of a command."""
        return ["ip", "netns", "exec", self._names[host]]

    def start(self):
        for host, name in self._names.items():
            _ip("netns", "add", name)
            self.callback(_ip, "netns", "delete", name)
            tun = self._tuns[host] = os.open("/dev/net/tun", os.O_RDWR)
            self.callback(os.close, tun)
            fcntl.ioctl(
                tun, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _TUN_WITHOUT_HEADERS)
            )
            _ip("link", "set", name, "netns", name)
            _ip("-n", name, "address", "add", f"{self.addresses[host]}/24", "dev", name)
            for device in ("lo", name):
                _ip("-n", name, "link", "set", device, "up")
        relay = threading.Thread(target=self._relay)
        relay.start()
        self.callback(relay.join)
        self.callback(self._stopped.set)

    def _relay(self):
        senders = {tun: host for host, tun in self._tuns.items()}
        hosts = {socket.inet_aton(address): host for host, address in self.addresses.items()}
        under_way = []
        while not self._stopped.is_set():
            wait_s = max(under_way[0][0] - time.monotonic(), 0) if under_way else 0.1
            for tun in select.select(senders, [], [], wait_s)[0]:
                packet, sender = os.read(tun, 65536), senders[tun]
                to = hosts.get(packet[16:20]) if packet[0] >> 4 == 4 else None
                if to and (sender in self.cut_off) == (to in self.cut_off):
                    due = time.monotonic() + self._delays_s[sender] + self._delays_s[to]
                    heapq.heappush(under_way, (due, self.packets, to, packet))
                    self.packets += 1
            while under_way and under_way[0][0] <= time.monotonic():
                _, _, to, packet = heapq.heappop(under_way)
                os.write(self._tuns[to], packet)


def _ip(*arguments):
    subprocess.run(["ip", *arguments], check=True)
