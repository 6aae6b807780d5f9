"""PhysioNet's WFDB: a .hea header beside its signal files. Samples are in physical units."""

from pathlib import Path

import wfdb

from core.files.columns import Column
from core.files.contents import MOST_NUMBERS, Hints, Signals, allowance, blaming, check_count


def read_signals(path: Path, _: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    name = str(path.absolute().with_suffix(""))
    with blaming("WFDB"):
        header = wfdb.rdheader(name)
        # The samples are in other files, whose sizes tell what they can hold.
        names = set(getattr(header, "file_name", None) or ())
        stored = sum(file.stat().st_size for name in names if (file := path.parent / name).is_file())
        each_frame = sum(getattr(header, "samps_per_frame", None) or [header.n_sig])
        most = max(most_numbers, allowance(stored)) if names else MOST_NUMBERS  # else it lists segments
        check_count(each_frame * (header.sig_len or 0), most)
        record = wfdb.rdrecord(name, smooth_frames=False)
    channels = zip(record.e_p_signal, record.sig_name, record.samps_per_frame, strict=True)
    columns = [
        Column(number, values, [label] if label else [], sample_rate=float(record.fs * each_frame))
        for number, (values, label, each_frame) in enumerate(channels, 1)
    ]
    return Signals(columns, "channel")
