"""Steps on a dashboard that the fixture `visit` has opened."""


def shows(page, selector, text):
    page.locator(selector).filter(has_text=text).first.wait_for()


def sign_in(page, token):
    page.fill("#sign-in input", token)
    page.click("#sign-in button")
