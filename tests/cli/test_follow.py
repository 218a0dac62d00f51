import pytest
from evsched_dist_cli.views import follow

from evsched_dist import RunError

LOG = "".join(f"line {number}\n" for number in range(200))


class BreakingJobs:
    """Its stream breaks once, then ends early once, and is cut into other pieces each time."""

    def __init__(self):
        self.streams = 0

    def status(self, job_id):
        return "running", self.streams == 3, ""

    def tail(self, job_id):
        self.streams += 1
        size, end = [(70, 490), (33, 990), (101, len(LOG))][self.streams - 1]
        yield from (LOG[at : at + size] for at in range(0, end, size))
        if self.streams == 1:
            raise RunError("the connection was reset")


def test_each_character_of_a_log_comes_once_across_breaks(monkeypatch):
    monkeypatch.setattr(follow, "RETRY_SECONDS", 0)
    assert "".join(follow.whole_log(BreakingJobs(), "job")) == LOG


@pytest.mark.parametrize(
    ("store", "message"),
    [
        ("results", "must begin with /"),
        ("ftp://host/x", "a bucket is s3://"),
        ("s3://", "its name"),
    ],
)
def test_a_store_of_the_wrong_form_is_refused(cli, store, message):
    code, _, err = cli("submit", "--address", "http://127.0.0.1:1", "--store", store, "--", "run")
    assert (code, message in err) == (2, True)
