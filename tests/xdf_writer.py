"""XDF files as LabRecorder writes them: every half second, what has arrived of each stream."""

import struct
from dataclasses import dataclass

import numpy as np

BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
DTYPES = {"double64": "<f8", "float32": "<f4", "int32": "<i4"}


@dataclass
class Stream:
    name: str
    kind: str
    rate: float
    format: str
    stamps: np.ndarray  # by the recorder's clock, unless the program's are foreign
    values: list  # one, or a row, for each stamp
    labels: tuple = ()
    arrivals: np.ndarray | None = None
    clock_offset: float = 0.0  # of the computer that sends it


def chunk(tag, content, number=None):
    content = content if number is None else struct.pack("<I", number) + content
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def header(stream):
    channels = "".join(
        f"<channel><label>{label}</label><unit>microvolts</unit></channel>"
        for label in stream.labels
    )
    return (
        f"<info><name>{stream.name}</name><type>{stream.kind}</type>"
        f"<channel_count>{np.size(stream.values[0])}</channel_count>"
        f"<nominal_srate>{stream.rate}</nominal_srate>"
        f"<channel_format>{stream.format}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    ).encode()


def sample(stream, index):
    value, stamp = stream.values[index], stream.stamps[index] - stream.clock_offset
    if stream.format == "string":
        return struct.pack("<BdBI", 8, stamp, 4, len(value.encode())) + value.encode()
    return struct.pack("<Bd", 8, stamp) + np.asarray(value, DTYPES[stream.format]).tobytes()


def xdf_bytes(*streams):
    timed = []
    for number, stream in enumerate(streams, start=1):
        arrivals = np.asarray(stream.stamps if stream.arrivals is None else stream.arrivals)
        phase = 0.13 * number
        pulls = 0.5 * np.ceil((arrivals - phase) / 0.5) + phase
        timed.append((arrivals[0] - 1, chunk(2, header(stream), number)))
        for pull in np.unique(pulls):
            samples = [sample(stream, index) for index in np.flatnonzero(pulls == pull)]
            timed.append(
                (pull, chunk(3, struct.pack("<BI", 4, len(samples)) + b"".join(samples), number))
            )
        for time in np.arange(arrivals[0], arrivals[-1] + 1, 5):
            offset = struct.pack("<dd", time - stream.clock_offset, stream.clock_offset)
            timed.append((time, chunk(4, offset, number)))
    times = [time for time, _ in timed]
    timed += [(time, chunk(5, BOUNDARY)) for time in np.arange(min(times) + 10, max(times), 10)]
    chunks = [content for _, content in sorted(timed, key=lambda pair: pair[0])]
    return b"".join([b"XDF:", chunk(1, b"<info><version>1.0</version></info>"), *chunks])
