import io
import itertools
import json
import os
import signal
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

from support import ROOT

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")

# A background job ignores Ctrl-C, and so would the commands that tests start and end with it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Compiled simulators stay in the checkout, not in the user's own cache.
os.environ.setdefault("UNHUM_CACHE", str(ROOT / "build" / "cache"))


@pytest.fixture
def unhum_command(capsys):
    """Runs the command line. Returns its exit code, stdout and stderr."""
    from unhum_host.cli import main

    def run(*arguments):
        capsys.readouterr()  # what the test's own libraries have said
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def clean_file(unhum_command):
    """Runs `unhum clean`, which must succeed. Returns its facts."""

    def run(*arguments):
        code, out, err = unhum_command("clean", *arguments, "--json")
        assert code == 0, err
        return json.loads(out)

    return run


@pytest.fixture
def try_clean(unhum_command):
    return lambda source, target, *options: unhum_command("clean", source, "-o", target, *options)


@pytest.fixture
def cleaned_to(clean_file):
    """As `clean_file`, but returns the target."""

    def run(source, target, *options):
        clean_file(source, "-o", target, *options)
        return target

    return run


@pytest.fixture
def piped(unhum_command, monkeypatch):
    """Sends x[channel, time] through `unhum clean -`, in reads that end within frames."""

    def run(x, *options):
        source, sink = io.BytesIO(x.T.tobytes()), io.BytesIO()
        sizes = itertools.cycle([1, 3, 4, 2001])
        with monkeypatch.context() as patch:
            trickle = SimpleNamespace(read1=lambda most: source.read(next(sizes)))
            patch.setattr(sys, "stdin", SimpleNamespace(buffer=trickle))
            patch.setattr(sys, "stdout", SimpleNamespace(buffer=sink, flush=sink.flush))
            layout = "--interleaved", len(x), "--dtype", x.dtype
            code, _, err = unhum_command("clean", "-", "-o", "-", *layout, *options)
        assert code == 0, err
        return np.frombuffer(sink.getvalue(), x.dtype).reshape(-1, len(x)).T

    return run
