"""`hushgrid emulate` as a process, and an emulated unit on a serial line."""

import contextlib
import os
import select
import subprocess
import threading
import tty

from hushgrid.emulator.server import answer
from tests.support.commands import HUSHGRID
from tests.support.deployment import PATIENCE_S


@contextlib.contextmanager
def emulate(*arguments):
    """Yields the process, with its `address`. Its last words are then in `farewell`."""
    command = [*HUSHGRID, "emulate", "--port", "0", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    try:
        process.address = process.stdout.readline().strip()
        assert process.address, process.stderr.read()
        yield process
    finally:
        process.terminate()
        process.farewell = process.communicate(timeout=PATIENCE_S)[1]


def _with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


@contextlib.contextmanager
def serial_line(units):
    """Yields the path of a pseudo-terminal on which these units speak Modbus RTU."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    done = threading.Event()

    def serve():
        frame = b""
        while not done.is_set():
            if select.select([ours], [], [], 0.05)[0]:
                frame += os.read(ours, 256)
            if len(frame) >= 8 and _with_crc(frame[:-2]) == frame:
                if frame[0] in units:
                    os.write(ours, _with_crc(frame[:1] + answer(units[frame[0]], frame[1:-2])))
                frame = b""

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield os.ttyname(theirs)
    finally:
        done.set()
        thread.join()
        os.close(ours)
        os.close(theirs)
