"""Tries the page of `--preview FILE.html` in headless Chromium. LTDL names the command, and CHROMIUM the browser."""

import io
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[2]
COMMAND = Path(os.environ.get("LTDL", ROOT / "target/release/ltdl")).resolve()
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


class Explorer:
    """An open page, used as a person would."""

    def __init__(self, page):
        self.page = page

    def settle(self):
        self.page.wait_for_selector("body[aria-busy=false]")

    def text(self, selector):
        self.settle()
        return self.page.locator(selector).text_content()

    def press(self, selector):
        self.page.locator(selector).first.click()
        self.settle()

    def show_band(self, index):
        self.press("#one-band")
        self.page.select_option("#band", index=index)
        self.settle()

    def place(self, shape, row, column):
        """Where the middle of a pixel is on the screen, while the whole image shows."""
        box = self.page.locator("#image").bounding_box()
        scale = min(box["height"] / shape[0], box["width"] / shape[1])
        return (
            box["x"] + box["width"] / 2 + (column + 0.5 - shape[1] / 2) * scale,
            box["y"] + box["height"] / 2 + (row + 0.5 - shape[0] / 2) * scale,
        )

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end)
        self.page.mouse.up()
        self.settle()

    def reading(self):
        """The values before and after, and any error bar."""
        values = self.text("#reading").rsplit(": ", 1)[1].replace("\N{MINUS SIGN}", "-")
        return [float(number) for number in re.findall(r"-?\d[\d.e+-]*", values)]

    def colours(self, shape):
        """The colour that each pixel has on the screen."""
        self.settle()
        screen = np.array(Image.open(io.BytesIO(self.page.screenshot())).convert("RGB"))
        x, y = self.place(shape, *np.mgrid[: shape[0], : shape[1]])
        return screen[y.astype(int), x.astype(int)].astype(float)


@pytest.fixture(scope="session")
def browser():
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    assert path, "Chromium was not found: put it on the path, or name it in CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def explore(browser):
    """Opens a file without a network. The test fails if the page has an error, raises a dialog or fetches anything."""
    context = browser.new_context(offline=True, viewport={"width": 1400, "height": 900})
    faults = []

    def open_page(path):
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith((path.as_uri(), "blob:")) or faults.append(request))
        page.goto(path.as_uri())
        explorer = Explorer(page)
        explorer.settle()
        return explorer

    yield open_page
    context.close()
    assert not faults


@pytest.fixture(scope="session")
def denoise():
    """Denoises a file into out.npy beside it, and gives the path of the page."""

    def run(source, *flags):
        words = ["denoise", source.name, "out.npy", "--preset", "fast", "--preview", "page.html", *flags]
        done = subprocess.run([COMMAND, *words], cwd=source.parent, capture_output=True, encoding="utf-8", check=False)
        assert done.returncode == 0, done.stderr
        return source.with_name("page.html")

    return run


@pytest.fixture(scope="session")
def scene():
    """Makes a cube of three materials from 1000 up, with noise of sigma 30."""

    def make(rows, columns, bands):
        random = np.random.default_rng(0)
        y, x = np.mgrid[:rows, :columns]
        shares = np.dstack([np.sin((x + 2 * y) / 9) ** 2, np.cos(np.hypot(x, y) / 7) ** 2, (x // 13 + y // 11) % 2])
        spectra = 500 + 400 * np.sin(np.outer([2, 5, 7], np.linspace(0.2, 1, bands)))
        return random.normal(1000 + shares @ spectra, 30).astype("float32")

    return make
