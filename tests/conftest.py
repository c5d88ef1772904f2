import os
import signal
from contextlib import nullcontext
from pathlib import Path

import pytest

from sdfit.flags import on_command_line


@pytest.fixture(scope="session")
def outside():
    """The folder of other people's models and data, which the project does not hold."""
    if not os.environ.get("SDFIT_OUTSIDE"):
        pytest.skip("needs third-party files: set SDFIT_OUTSIDE to their folder")
    return Path(os.environ["SDFIT_OUTSIDE"]).resolve()


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SDFIT_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A background job inherits "ignore", and a test of Ctrl-C would then never end."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(autouse=True)
def errors_as_written():
    """With flags, so that a test matches the source. `test_flags.py` checks their translation."""
    with on_command_line():
        yield


@pytest.fixture(autouse=True)
def no_early_worker(monkeypatch):
    """Tests fill the cores already. Those that run the command as a process still start one."""
    monkeypatch.setattr("sdfit.tasks.launch.early_worker", lambda *_: nullcontext())
