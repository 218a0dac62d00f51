"""A page in a real browser. With EVSCHED_SCREENSHOTS, that folder gets pictures."""

import asyncio
import os
from pathlib import Path

from car_park import TOKEN


class Page:
    """The browser is driven from a thread, as the service runs in this one."""

    def __init__(self, browser, width, height=844):
        self.browser, self.width, self.height = browser, width, height

    async def open(self, url):
        size = {"width": self.width, "height": self.height, "deviceScaleFactor": 1}
        size["mobile"] = self.width < 600
        self.browser.get("about:blank")
        self.browser.get_log("browser")
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        await asyncio.to_thread(self.browser.get, url)

    async def open_bay(self, park, name):
        await self.open(f"{park.service.url}/bay/{park.link(name)}")
        await self.shows(f"Bay {name}/1")

    async def log_in(self, url):
        await self.open(url)
        await self.shows("Operator's token")
        await self.submit("#login button", {"#token": TOKEN})
        await self.shows("will be late")

    @property
    def text(self):
        return self.find("body").text

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    async def shows(self, text):
        async with asyncio.timeout(30):
            while text not in await asyncio.to_thread(lambda: self.text):
                await asyncio.sleep(0.05)

    async def submit(self, button, values=()):
        for selector, value in dict(values).items():
            script = "arguments[0].value = arguments[1]"
            self.browser.execute_script(script, self.find(selector), value)
        await asyncio.to_thread(self.find(button).click)

    async def confirm(self, button):
        self.browser.execute_script("window.confirm = () => true")
        await self.submit(button)

    def check(self, name):
        assert self.browser.get_log("browser") == []
        widest = self.browser.execute_script("return document.documentElement.scrollWidth")
        assert widest <= self.width
        if folder := os.environ.get("EVSCHED_SCREENSHOTS"):
            self.browser.save_screenshot(Path(folder) / f"{name}-{self.width}.png")
