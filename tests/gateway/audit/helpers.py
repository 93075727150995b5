class Follower:
    """Reads on from where it left off, as an upstream service would."""

    def __init__(self, caller, path="/admin/events"):
        self.caller, self.path, self.cursor = caller, path, ""

    async def news(self, **query):
        events = []
        while True:
            page = await self.caller.read(self.path, params={"after": self.cursor, **query})
            events += page["events"]
            self.cursor = page["next"]
            if not page["more"]:
                return events

    async def summary(self):
        return [summary(event) for event in await self.news()]


def summary(event):
    """What was done, to whom or what, in which fields, and how it ended."""
    user = event.get("user", {})
    subject = user.get("username") or user.get("id") or event.get("name")
    return event["action"], subject, " ".join(event.get("fields", [])), event.get("code", event["result"])
