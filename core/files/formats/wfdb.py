"""PhysioNet's WFDB: a .hea header beside its signal files. Samples are in physical units."""

from pathlib import Path

import wfdb

from core.files.columns import Column
from core.files.contents import Hints, Signals, blaming, check_count


def read_signals(path: Path, _: Hints) -> Signals:
    name = str(path.absolute().with_suffix(""))
    with blaming("WFDB"):
        header = wfdb.rdheader(name)
        check_count(header.n_sig * (header.sig_len or 0))
        record = wfdb.rdrecord(name, smooth_frames=False)
    channels = zip(record.e_p_signal, record.sig_name, record.samps_per_frame, strict=True)
    columns = [
        Column(number, values, [label] if label else [], sample_rate=float(record.fs * each_frame))
        for number, (values, label, each_frame) in enumerate(channels, 1)
    ]
    return Signals(columns, "channel")
