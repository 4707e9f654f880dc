import json

import pytest


@pytest.fixture
def fit(cli, tmp_path):
    """Fits a file with this content. Gives the JSON, or the message if a failure is expected."""

    def call(content, *options, status=0):
        (tmp_path / "fish.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        done = cli("fit", "fish.csv", "--json", *options)
        assert done.status == status, done.err
        return done.err if status else json.loads(done.out)

    return call
