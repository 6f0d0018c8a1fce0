"""Messages for the person who waits. They are log records, so a script can route or silence them."""

import logging

NOTICES = logging.getLogger("survplan")
PROGRESS = logging.getLogger("survplan.progress")


def notice(text: str) -> None:
    """Say something that the user should know. With no logging set up, Python prints it to standard error."""
    NOTICES.warning(text)


def status(text: str) -> None:
    """Replace the live line."""
    PROGRESS.info(text)
