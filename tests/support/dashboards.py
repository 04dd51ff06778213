"""Steps on a dashboard that the fixture `visit` has opened."""

from contextlib import contextmanager


def shows(page, selector, text):
    page.locator(selector).filter(has_text=text).first.wait_for()


def sign_in(page, token):
    page.fill("#sign-in input", token)
    page.click("#sign-in button")


@contextmanager
def held_back(page, method):
    """Calls of this method reach the server only when the block has ended."""
    held, is_holding = [], True
    page.route(f"**/{method}", lambda route: held.append(route) if is_holding else route.continue_())
    yield
    is_holding = False
    for route in held:
        route.continue_()
