"""Headless Chromium and Firefox."""

import json
import os
import subprocess
from contextlib import contextmanager

from tests.support.commands import wait_until
from tests.support.tools import need_module, need_program

QUIET = ["--disable-background-networking", "--disable-component-update", "--enable-unsafe-swiftshader"]


@contextmanager
def chromium():
    with need_module("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=need_program("chromium"), args=QUIET)
        yield browser
        browser.close()


@contextmanager
def firefox(folder):
    """Debian's own build, which Playwright cannot drive. It looks up no host, and saves into `folder`."""
    program, profile = need_program("firefox-esr"), folder / "profile"
    marionette = need_module("marionette_driver.marionette")
    profile.mkdir()
    settings = {"marionette.port": 0, "network.dns.disabled": True, "browser.download.folderList": 2}
    settings["browser.download.dir"] = str(folder)
    lines = (f"user_pref({json.dumps(key)}, {json.dumps(value)});\n" for key, value in settings.items())
    (profile / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env={**os.environ, "HOME": str(folder)}, **quiet) as process:
        try:
            port = profile / "MarionetteActivePort"
            browser = marionette.Marionette(
                "127.0.0.1", int(wait_until(lambda: port.exists() and port.read_text()))
            )
            browser.start_session()
            browser.set_window_rect(width=1280, height=1400)
            yield browser
            browser.delete_session()
        finally:
            process.terminate()


def found_in_firefox(browser, selector):
    return wait_until(lambda: browser.find_elements("css selector", selector))[0]


def watched_page(browser, **options):
    """A page, the URLs that it asks for, and its errors and dialogs."""
    page = browser.new_page(viewport={"width": 1280, "height": 1400}, **options)
    page.set_default_timeout(90_000)
    requests, problems = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("dialog", lambda dialog: problems.append(dialog.message) or dialog.dismiss())
    return page, requests, problems
