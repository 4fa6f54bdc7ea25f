"""Headless Chromium, driven through its DevTools pipe."""

import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager
from itertools import count

import pytest

_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--remote-debugging-pipe"),
    # Whatever a page asks for, nothing leaves this machine.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_PATIENCE = 180


class Tab:
    def __init__(self, process):
        self.process, self.numbers, self.unread, self.events, self.session = process, count(1), b"", [], {}
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self.session = {"sessionId": self.call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]}
        self.call("Page.enable")
        self.call("Network.enable")
        # A page must be sound without the help of its own content security policy.
        self.call("Page.setBypassCSP", enabled=True)
        self.call("Page.addScriptToEvaluateOnNewDocument", source="alert = () => { window.alerted = true }")

    def call(self, method, **params):
        request = {"id": next(self.numbers), "method": method, "params": params} | self.session
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        answer = self._until(lambda message: message.get("id") == request["id"])
        assert "error" not in answer, answer
        return answer["result"]

    def _until(self, wanted):
        while True:
            while b"\0" not in self.unread:
                assert select.select([self.process.stdout], [], [], _PATIENCE)[0], "Chromium does not answer"
                more = self.process.stdout.read(1 << 20)
                assert more, "Chromium has stopped"
                self.unread += more
            text, self.unread = self.unread.split(b"\0", 1)
            self.events.append(message := json.loads(text))
            if wanted(message):
                return message

    def show(self, width=1200, media="screen"):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=800, deviceScaleFactor=1, mobile=False)
        self.call("Emulation.setScrollbarsHidden", hidden=True)
        self.call("Emulation.setEmulatedMedia", media=media)

    def open(self, path, width=1200, media="screen"):
        def loaded(message):
            return message.get("method") == "Page.loadEventFired"

        self.show(width, media)
        self.events = []
        self.call("Page.navigate", url=path.as_uri())
        if not any(map(loaded, self.events)):
            self._until(loaded)

    def value(self, script):
        """`all` is the elements that match a selector."""
        script = f"{{ const all = selector => [...document.querySelectorAll(selector)]; {script} }}"
        answer = self.call("Runtime.evaluate", expression=script, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def requests(self):
        """The addresses asked for since the page was opened, its own included."""
        sent = (event for event in self.events if event.get("method") == "Network.requestWillBeSent")
        return {url for event in sent if not (url := event["params"]["request"]["url"]).startswith("data:")}


@contextmanager
def chromium(profile):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not on PATH")
    if os.name != "posix":
        pytest.skip("Chromium's DevTools pipe is opened with a POSIX shell")
    flags = [*_FLAGS, f"--user-data-dir={profile}"] + ["--no-sandbox"] * (os.geteuid() == 0)
    # The pipe is descriptors 3 and 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program, *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        try:
            yield Tab(process)
        finally:
            process.terminate()
