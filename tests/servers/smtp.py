"""A real mail server on loopback."""

import email
import email.policy

import pytest
from aiosmtpd.controller import Controller

from tests.servers.process import free_port


class Mailbox:
    def __init__(self):
        self.port = free_port()
        self.settings = {"host": "127.0.0.1", "port": self.port, "from": "id@example.com"}
        self.messages = []
        self.refuses = False

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        if self.refuses:
            return "550 No such mailbox"
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def link_for(self, address):
        (message,) = [message for message in self.messages if message["To"] == address]
        (link,) = [word for word in message.get_body("plain").get_content().split() if "://" in word]
        return link


@pytest.fixture
def mailbox():
    mailbox = Mailbox()
    controller = Controller(mailbox, "127.0.0.1", mailbox.port, server_hostname="localhost")
    controller.start()
    yield mailbox
    controller.stop()
