import shutil

import pytest
from car_park import Park
from pages import Page
from selenium import webdriver

FLAGS = (
    *(
        "--headless",
        "--lang=en-US",
        "--no-sandbox",
        "--no-proxy-server",
        "--disable-background-networking",
    ),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@pytest.fixture(scope="module")
def browser():
    if not (driver := shutil.which("chromedriver")):
        pytest.skip("needs Chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    for flag in FLAGS:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.fixture
def page(browser):
    """On a phone's screen."""
    return Page(browser, 390)


@pytest.fixture
async def park(tmp_path):
    park = Park(tmp_path / "state")
    yield park
    await park.close()
