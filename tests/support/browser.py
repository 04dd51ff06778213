"""Headless Chromium and Firefox."""

from contextlib import contextmanager

from tests.support.tools import need_module, need_program

QUIET = ["--disable-background-networking", "--disable-component-update", "--enable-unsafe-swiftshader"]


@contextmanager
def chromium():
    with need_module("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=need_program("chromium"), args=QUIET)
        yield browser
        browser.close()


@contextmanager
def firefox():
    """Debian's own build, which Playwright drives through WebDriver BiDi. It can look up no host."""
    with need_module("playwright.sync_api").sync_playwright() as playwright:
        program, quiet = need_program("firefox-esr"), {"network.dns.disabled": True}
        browser = playwright.firefox.launch(
            channel="moz-firefox", executable_path=program, firefox_user_prefs=quiet
        )
        yield browser
        browser.close()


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
