import re
import socket
import subprocess
import sys
import time

import pytest

from fishevo.scenarios.reading import read_study


@pytest.fixture
def address(tmp_path):
    pytest.importorskip("solara")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "fishevo", "explore", "--no-browser", "--port", str(port)]
    with subprocess.Popen(command, cwd=tmp_path) as server:
        try:
            while server.poll() is None:
                with socket.socket() as client:
                    if not client.connect_ex(("127.0.0.1", port)):
                        break
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.terminate()


def test_sliders_steps_fishing_download_extinction_and_reset(page, address, tmp_path):
    from playwright.sync_api import expect

    expect.set_options(timeout=30_000)
    outside = []
    page.route(
        re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: (outside.append(route.request.url), route.abort())
    )
    page.goto(address)

    def press(name):
        page.get_by_role("button", name=name).click()

    def slide(name, key, shown):
        page.locator(f".control-{name} [role=slider]").press(key)
        expect(page.locator(f".control-{name}")).to_contain_text(re.compile(f": {shown}\\s*$"))

    def plots():
        return page.evaluate("[...document.querySelectorAll('canvas')].map(canvas => canvas.toDataURL())")

    expect(page.get_by_text("Year 0:")).to_be_visible()
    expect(page.locator("canvas")).to_have_count(4)
    slide("amplitude", "ArrowRight", 0.55)
    before = plots()
    press("Step")
    expect(page.get_by_text("Year 1:")).to_be_visible()
    page.wait_for_function(
        "old => [...document.querySelectorAll('canvas')].every((c, i) => c.toDataURL() != old[i])", arg=before
    )

    slide("fishing_mortality", "End", 5)
    slide("gear_size", "Home", 2)
    with page.expect_download() as download:
        press("Download study file")
    values = read_study(download.value.path()).scenario(1).values
    assert (values["amplitude"], values["fishing_mortality"], -values["c"] / values["d"]) == (0.55, 5, 2)

    press("▶")
    expect(page.get_by_text(re.compile(r"Year \d\d: [\d,]{5,} fish"))).to_be_visible()  # fishing is still off
    page.get_by_text("Fishing", exact=True).click()
    expect(page.get_by_text("went extinct")).to_be_visible()
    press("Reset")
    expect(page.get_by_text("Year 0:")).to_be_visible()
    assert not outside


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    done = cli("explore")
    assert (done.status, '".[app]"' in done.err) == (2, True)
