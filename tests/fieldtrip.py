"""A FieldTrip buffer on loopback."""

import socket
import struct
import threading
from contextlib import contextmanager

import numpy as np


@contextmanager
def fieldtrip_buffer(raw, overwritten=(0, 0)):
    """Serve version 1 of the buffer protocol on loopback; close once everything is read."""
    samples = np.ascontiguousarray(raw.get_data().T)
    n_channels, names = samples.shape[1], "".join(f"{name}\0" for name in raw.ch_names).encode()

    def serve():
        n_written, n_read = 0, 0
        with server.accept()[0] as connection, connection.makefile("rb") as requests:
            while n_read < len(samples) and (request := requests.read(8)):
                _, command, size = struct.unpack("HHI", request)
                status, arguments = 0x204, requests.read(size)
                if command == 0x201:
                    chunk = struct.pack("II", 1, len(names)) + names
                    body = (
                        struct.pack(
                            "IIIfII", n_channels, n_written, 0, raw.info["sfreq"], 10, len(chunk)
                        )
                        + chunk
                    )
                    n_written = min(n_written + 50, len(samples))
                else:
                    first, last = struct.unpack("II", arguments)
                    data, n_read = samples[first : last + 1], last + 1
                    body = (
                        struct.pack("IIII", n_channels, len(data), 10, data.nbytes) + data.tobytes()
                    )
                    if overwritten[0] <= first < overwritten[1]:
                        status, body = 0x205, b""
                connection.sendall(struct.pack("HHI", 1, status, len(body)) + body)

    from mne_realtime import FieldTripClient

    with socket.create_server(("127.0.0.1", 0)) as server:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        with FieldTripClient(raw.info, *server.getsockname(), wait_max=5) as client:
            yield client
        thread.join()
