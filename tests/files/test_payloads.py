import base64
import random
import zlib

import pytest

from evsched_dist import RunError
from evsched_dist.files.transfer.changes import Changes
from evsched_dist.files.transfer.payloads import LAST, Receiver, Sender
from evsched_dist.packing import pack


def test_files_survive_a_log_that_is_read_in_pieces(tmp_path):
    there, here, content = tmp_path / "there", tmp_path / "here", random.Random(1).randbytes(20_000)
    (there / "deep").mkdir(parents=True)
    with (tmp_path / "log").open("w") as file:
        sender = Sender(Changes(there, ()), file.fileno(), 600)
        print("working", end="", file=file, flush=True)
        (there / "deep" / "a.bin").write_bytes(content)
        sender.send_changes(exit_code=3)
    log, receiver = (tmp_path / "log").read_text(), Receiver(here)
    shown = [line for at in range(0, len(log), 999) for line in receiver.read(log[at : at + 999])]
    assert (shown, receiver.exit_code) == (["working"], 3)
    assert (here / "deep" / "a.bin").read_bytes() == content


def test_a_payload_cannot_write_outside_its_folder(tmp_path):
    payload = pack({"format_version": 1, "files": {"../out": b""}, "exit_code": 0})
    with pytest.raises(RunError, match="outside"):
        Receiver(tmp_path / "a").read(
            f"{LAST}{base64.b64encode(zlib.compress(payload)).decode()}\n"
        )
    assert not (tmp_path / "out").exists()
